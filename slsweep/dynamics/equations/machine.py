"""Writing a function with loops and memory, compiling it with LLVM, and calling it.

Calls hold no GIL.
"""

import ctypes
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import partial
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core.compiler_lock import global_compiler_lock

from slsweep.arrays import Values
from slsweep.compiling import processor
from slsweep.dynamics.equations.values import Value, llvm_type

_WHOLE = ir.IntType(64)


class Memory:
    """A flat array. `memory[place]` is one number, and `memory[place, count]` a vector."""

    def __init__(self, code: "Code", pointer: Any, dtype: Any) -> None:
        self._code, self.pointer, self.dtype = code, pointer, np.dtype(dtype)

    def at(self, place: Any) -> "Memory":
        """Return the array from that place on."""
        pointer = self._code.builder.gep(self.pointer, [self._code.whole(place).code])
        return Memory(self._code, pointer, self.dtype)

    def prefetch(self, count: int) -> None:
        """Ask for the first so many numbers to be brought into the cache."""
        builder, word, pointer = self._code.builder, ir.IntType(32), ir.IntType(8).as_pointer()
        kind, name = ir.FunctionType(ir.VoidType(), [pointer, *[word] * 3]), "llvm.prefetch.p0"
        function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
        for place in range(0, count, 64 // self.dtype.itemsize):
            address = builder.bitcast(self.at(place).pointer, pointer)
            builder.call(function, [address, *map(word, (0, 3, 1))])  # to read, and to keep

    def _address(self, place: Any, count: int) -> Any:
        kind = llvm_type(self.dtype, count).as_pointer()
        return self._code.builder.bitcast(self.at(place).pointer, kind)

    def __getitem__(self, key: Any) -> Value:
        place, count = key if isinstance(key, tuple) else (key, 1)
        loaded = self._code.builder.load(self._address(place, count), align=self.dtype.itemsize)
        return Value(self._code.builder, loaded, self.dtype)

    def __setitem__(self, key: Any, value: Any) -> None:
        place, count = key if isinstance(key, tuple) else (key, 1)
        stored = self._code.constant(0, self.dtype, count).like(value).code
        self._code.builder.store(stored, self._address(place, count), align=self.dtype.itemsize)


class Local:
    """A variable that a loop or a branch can change."""

    def __init__(self, code: "Code", first: Value) -> None:
        self._builder, self._first = code.builder, first
        with code.builder.goto_entry_block():
            self._place = code.builder.alloca(first.code.type)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(self._builder, self._builder.load(self._place), self._first.dtype)

    @value.setter
    def value(self, new: Any) -> None:
        self._builder.store(self._first.like(new).code, self._place)


class Code:
    """A function that is being written. It takes some integers, and named arrays and integers."""

    def __init__(self, argument_count: int) -> None:
        # Each name's type, or None for an integer, in the order of the table that holds them.
        self._types: dict[str, Any] = {}
        self._open(ir.Module(), "kernel", ir.VoidType(), [_WHOLE] * argument_count)
        arguments = self.builder.function.args[1:]
        self.arguments = [Value(self.builder, own, np.int64) for own in arguments]

    def _open(self, module: Any, name: str, result: Any, arguments: list[Any]) -> None:
        function = ir.Function(
            module, ir.FunctionType(result, [_WHOLE.as_pointer(), *arguments]), name
        )
        function.attributes.add("nounwind")
        function.attributes.alignstack = 64  # or spilled vectors straddle cache lines
        self.builder = ir.IRBuilder(function.append_basic_block())
        body = function.append_basic_block()
        self.builder.branch(body)
        self.builder.position_at_end(body)
        self._table = Memory(self, function.args[0], np.int64)
        self._entries: dict[str, Value] = {}

    def subroutine(
        self,
        write: Callable[["Code", list[Value]], list[Value]],
        arguments: Sequence[Value],
        results: Sequence[Value],
    ) -> Callable[["Code", Sequence[Value]], list[Value]]:
        """Write a function once, with arguments and results like these, and return what calls it.

        LLVM puts a short one in place. A long one would be slow to compile again at each use.
        """
        inner, module = copy(self), self.builder.module
        kind = ir.LiteralStructType([own.code.type for own in results])
        inner._open(
            module, module.get_unique_name("part"), kind, [own.code.type for own in arguments]
        )
        function, packed = inner.builder.function, kind(ir.Undefined)
        function.linkage = "internal"
        given = [
            Value(inner.builder, code, own.dtype)
            for code, own in zip(function.args[1:], arguments, strict=True)
        ]
        for place, result in enumerate(write(inner, given)):
            packed = inner.builder.insert_value(packed, result.code, place)
        inner.builder.ret(packed)

        def call(caller: Code, values: Sequence[Value]) -> list[Value]:
            builder = caller.builder
            found = builder.call(function, [caller._table.pointer, *(own.code for own in values)])
            return [
                Value(builder, builder.extract_value(found, at), own.dtype)
                for at, own in enumerate(results)
            ]

        return call

    def constant(self, number: Any, dtype: Any, count: int = 1) -> Value:
        blank = Value(self.builder, llvm_type(dtype, count)(None), dtype)
        if np.ndim(number) == 0 or count == 1:
            return blank.like(np.ravel(number)[0])
        return Value(self.builder, blank.code.type(np.asarray(number).tolist()), dtype)

    def whole(self, number: Any) -> Value:
        return number if isinstance(number, Value) else self.constant(number, np.int64)

    def integer(self, name: str, dtype: Any = None) -> Value:
        if name not in self._entries:
            self._types.setdefault(name, dtype and dtype.str)
            with self.builder.goto_entry_block():
                self._entries[name] = self._table[list(self._types).index(name)]
        return self._entries[name]

    def array(self, name: str, dtype: Any) -> Memory:
        address = self.integer(name, np.dtype(dtype)).code
        return Memory(self, self.builder.inttoptr(address, llvm_type(dtype).as_pointer()), dtype)

    def scratch(self, size: int, dtype: Any) -> Memory:
        """Return room that is this call's own."""
        with self.builder.goto_entry_block():
            pointer = self.builder.alloca(llvm_type(dtype), size)
        pointer.align = 64
        return Memory(self, pointer, dtype)

    def _anywhere(self, condition: Value) -> Any:
        mask = self.builder.bitcast(
            condition.mask or (condition != 0).mask, ir.IntType(condition.count)
        )
        return self.builder.icmp_unsigned("!=", mask, mask.type(0))

    @contextmanager
    def when(self, condition: Value, is_rare: bool = False) -> Iterator[None]:
        """Write what is done if the condition holds in any lane."""
        with self.builder.if_then(self._anywhere(condition), False if is_rare else None):
            yield

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        """Write what is done while the condition holds in any lane."""
        builder = self.builder
        test, body, end = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        builder.cbranch(self._anywhere(condition()), body, end)
        builder.position_at_end(body)
        yield
        builder.branch(test)
        builder.position_at_end(end)

    @contextmanager
    def loop(self, start: Any, stop: Any, stride: int = 1) -> Iterator[Value]:
        counter = Local(self, self.whole(start))
        with self.repeat(lambda: counter.value < stop):
            index = counter.value
            yield index
            counter.value = index + stride

    def compiled(self) -> "Kernel":
        self.builder.ret_void()
        with global_compiler_lock:  # Numba shares LLVM's context
            module, machine = _module_and_machine(str(self.builder.module))
            _optimise(module, machine)
            return Kernel(machine.emit_object(module), self._types, len(self.arguments))


def _module_and_machine(text: str) -> tuple[Any, Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    machine = llvm.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = triple, str(machine.target_data)
    return module, machine


class Kernel:
    """Machine code that is loaded. `types` names its arrays and, with None, its integers."""

    def __init__(self, content: bytes, types: Mapping[str, Any], argument_count: int) -> None:
        self._content, self._types, self._argument_count = content, types, argument_count
        with global_compiler_lock:
            self._engine = llvm.create_mcjit_compiler(*_module_and_machine(""))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(content))
            self._engine.finalize_object()
            address = self._engine.get_function_address("kernel")
        kinds = [ctypes.c_void_p, *[ctypes.c_int64] * argument_count]
        self._function = ctypes.CFUNCTYPE(None, *kinds)(address)

    def to_bytes(self) -> bytes:
        return json.dumps([self._types, self._argument_count]).encode() + b"\n" + self._content

    @classmethod
    def from_bytes(cls, saved: bytes) -> "Kernel":
        head, _, content = saved.partition(b"\n")
        return cls(content, *json.loads(head))

    def given(self, **named: Any) -> Callable[..., None]:
        """Return the function of the remaining integers. Names that it does not use are ignored."""
        used = {name: named[name] for name in self._types}
        for name, dtype in self._types.items():
            if dtype is not None:
                assert (used[name].dtype, used[name].flags.c_contiguous) == (dtype, True), name
        table = np.array(
            [own if self._types[name] is None else own.ctypes.data for name, own in used.items()],
            np.int64,
        )
        call: Any = partial(self._function, table.ctypes.data)
        call.kept_alive = self, table, used
        return call


def _optimise(module: Any, machine: Any) -> None:
    """The vectors are explicit, so a few passes do all that is left."""
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes = builder.getModulePassManager()
    passes.run(module, builder)


def elementwise(
    function: Callable[..., Sequence[Any]], inputs: int, real: Any, width: int = 8
) -> Callable[..., Values]:
    """Return the function compiled, from so many numbers or arrays to a row for each result."""
    code = Code(0)
    size, given, found = code.integer("size"), code.array("given", real), code.array("found", real)
    with code.loop(0, size, width) as at:
        results = function(*(given[size * row + at, width] for row in range(inputs)))
        for row, result in enumerate(results):
            found[size * row + at, width] = result
    kernel = code.compiled()

    def call(*operands: Any) -> Values:
        rows = np.array(np.broadcast_arrays(*map(np.atleast_1d, operands)), real)
        padded = np.pad(rows, [(0, 0), (0, -rows.shape[1] % width)], mode="edge")
        out = np.empty((len(results), padded.shape[1]), real)
        kernel.given(size=padded.shape[1], given=padded, found=out)()
        return out[:, : rows.shape[1]]

    return call
