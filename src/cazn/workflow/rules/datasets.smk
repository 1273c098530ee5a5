# A stamp's digest cannot be a wildcard beside files with fixed names, so each job has its own rule.
for number, (dataset, fits) in enumerate(PRODUCTS.dataset_fits.items()):
    for method, stamp in fits.items():

        rule:
            name:
                f"fit_dataset_{number}_{method}"
            input:
                files=list(PLAN.tasks[stamp].spec["file_digests"]),
            output:
                coefficients=f"{OUT}/datasets/{dataset}/{method}/coefficients.csv",
                model=f"{OUT}/datasets/{dataset}/{method}/model.json",
                page=f"{OUT}/datasets/{dataset}/{method}/report.html",
                stamp=stamp,
            log:
                f"{OUT}/logs/fit_dataset/{dataset}/{method}.log",
            priority: FIRST
            conda:
                ENVIRONMENT
            resources:
                mem_mb=dataset_memory(method),
                runtime=dataset_runtime,
            params:
                spec=spec_of(stamp),
            shell:
                command("fit_dataset", "model={output.model:q} stamp={output.stamp:q}")

    rule:
        name:
            f"compare_dataset_{number}"
        input:
            fits=list(fits.values()),
        output:
            coefficients=report(f"{OUT}/datasets/{dataset}/coefficients.csv", category="Datasets"),
            stamp=PRODUCTS.dataset_stamps[dataset],
        log:
            f"{OUT}/logs/compare_dataset/{dataset}.log",
        localrule: True
        conda:
            ENVIRONMENT
        params:
            spec=spec_of(PRODUCTS.dataset_stamps[dataset]),
        shell:
            command(
                "compare_dataset", "coefficients={output.coefficients:q} stamp={output.stamp:q}"
            )
