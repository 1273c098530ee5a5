"""The look shared by all plots."""

# Okabe and Ito's colours, which stay apart under each common colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")


def literal(text: object, longest: int = 60) -> str:
    """A user's name as matplotlib must be given it to draw it as it is, not as mathematics."""
    name = " ".join(str(text).split())
    if len(name) > longest:
        name = f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"
    return name.replace("$", r"\$")
