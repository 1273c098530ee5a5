"""One file a method; `contract` says what each must provide."""
