"""Deliberate faults in the shipped kernels, to show that each proof can fail."""

from spnrepro.backends.cuda import program

# name: (the shipped text, what replaces it)
FAULTS = {
    # Reads one past the end and drops the value, so the results stay right.
    "overrun": (
        "log_value(leaf, row) = leaf_log_value(leaves, leaf, rows, row);",
        "volatile double next = leaves.center[leaf + 1]; (void)next;"
        "log_value(leaf, row) = leaf_log_value(leaves, leaf, rows, row);",
    ),
    # Copies from a neighbouring thread, which is right as long as that one ran first.
    "dependence": (
        "log_value(leaf, row) = leaf_log_value(leaves, leaf, rows, row);",
        "bool is_same = row > 0 && leaves.variable[leaf] == NO_VARIABLE;"
        "if (is_same) log_value(leaf, row) = log_value(leaf, row - 1);"
        "else log_value(leaf, row) = leaf_log_value(leaves, leaf, rows, row);",
    ),
    # Right in any order of whole threads, but not when two run at once.
    "lost update": ("atomicAdd(&trees.n_found[row], 1)", "trees.n_found[row]++"),
    # Fine for a host compiler.
    "host only": ("return -__longlong_as_double(0x7ff0000000000000LL);", "return -HUGE_VAL;"),
}


def break_kernels(monkeypatch, fault):
    shipped, (right, wrong) = program.source, FAULTS[fault]
    assert shipped("float32").count(right) == 1
    monkeypatch.setattr(program, "source", lambda real: shipped(real).replace(right, wrong))
