"""The kernels' signatures as the CUDA source declares them, and the check of an argument against one."""

import re

import numpy as np

SCALARS = {
    "bool": np.bool_,
    "unsigned char": np.uint8,
    "short": np.int16,
    "int": np.int32,
    "unsigned int": np.uint32,
    "long long": np.int64,
    "float": np.float32,
    "double": np.float64,
}
CONTAINERS = {"Array": 1, "Table": 2}  # and their numbers of dimensions


def split_declarations(text, separator):
    """[(type, name)] from "int a, Array<int> b"."""
    return [tuple(part.strip().rsplit(" ", 1)) for part in text.split(separator) if part.strip()]


class Signatures:
    def __init__(self, source):
        source = re.sub(r"//.*", "", source)
        self.aliases = {name: meaning for meaning, name in re.findall(r"typedef ([\w ]+) (\w+);", source)}
        self.structs = {
            name: split_declarations(fields, ";")
            for name, fields in re.findall(r"struct (\w+) \{((?:\s*[\w<>* ]+ \w+;)+)", source)
        }
        self.kernels = {
            name: split_declarations(parameters, ",")
            for name, parameters in re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source)
        }
        assert len(self.kernels) == source.count("__global__")

    def fields(self, c_type):
        return self.structs.get(c_type.partition("<")[0], [])

    def dtype(self, c_type):
        if c_type.endswith("*"):
            return np.dtype(np.uint64)
        if fields := self.fields(c_type):
            return np.dtype([(name, self.dtype(field)) for field, name in fields], align=True)
        return np.dtype(SCALARS[self.aliases.get(c_type, c_type)])

    def arrays(self, c_type, value, path):
        """(path, address, element type, dimensions, last dimension) for each array inside an argument."""
        container, _, element = c_type.rstrip(">").partition("<")
        if container in CONTAINERS:
            address, length = value.item()
            yield path, address, self.dtype(element), CONTAINERS[container], length
        else:
            for field, name in self.fields(c_type):
                yield from self.arrays(field, value[name], f"{path}.{name}")

    def layout_assertions(self):
        """C++ that compiles only if the compiler lays out every parameter as `dtype` does."""
        lines, pending = set(), [c_type for parameters in self.kernels.values() for c_type, _ in parameters]
        while pending:
            c_type = pending.pop()
            dtype = self.dtype(c_type)
            lines.add(f"static_assert(sizeof({c_type}) == {dtype.itemsize});")
            for field, name in self.fields(c_type):
                lines.add(f"static_assert(OFFSET_OF({c_type}, {name}) == {dtype.fields[name][1]});")
                pending += [] if field.endswith("*") else [field]
        return "\n".join(sorted(lines))
