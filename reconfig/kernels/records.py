"""Pass named tuples of arrays by reference.

numba flattens a tuple into its scalars at every call, and copies it whole at every use. Ours have
hundreds, which makes most of the code that LLVM has to work through. Here a kernel receives a
pointer, and reads only the fields that it names. Nothing changes for the kernel's author.
"""

from collections import Counter
from typing import Any, NamedTuple

from llvmlite import ir as llvm
from numba.core import cgutils, ir, lowering
from numba.core.datamodel import default_manager, models
from numba.core.types import containers, npytypes

_PACKAGE = __name__.partition(".")[0]


def is_record(kind: Any) -> bool:
    """Tell one of our own named tuples that holds arrays. Other programs' are left alone."""
    return (
        isinstance(kind, containers.BaseNamedTuple)
        and kind.instance_class.__module__.partition(".")[0] == _PACKAGE
        and any(isinstance(field, npytypes.Array) or is_record(field) for field in kind.types)
    )


class _ByReference:
    get_value_type: Any

    def get_argument_type(self) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        if (home := getattr(value, "constant_home", None)) is not None:
            return home
        return cgutils.alloca_once_value(builder, value)

    def from_argument(self, builder: Any, value: Any) -> Any:
        return _read(builder, value)


class _Mixed(_ByReference, models.TupleModel):
    pass


class _Uniform(_ByReference, models.UniTupleModel):
    pass


def register() -> None:
    for kind, ours, usual in (
        (containers.NamedTuple, _Mixed, models.TupleModel),
        (containers.NamedUniTuple, _Uniform, models.UniTupleModel),
    ):
        default_manager.register(
            kind, lambda manager, t, a=ours, b=usual: (a if is_record(t) else b)(manager, t)
        )


def _read(builder: Any, pointer: Any) -> Any:
    """Load a record that stays as it is during the call, and remember where it lies."""
    value = builder.load(pointer)
    value.constant_home = pointer
    return value


class _View(NamedTuple):
    """A variable that only ever names a record among the arguments, or one within it."""

    argument: int
    fields: tuple[int, ...] = ()


class Lowering(lowering.Lower):
    """Views have no storage and no reference count: the caller keeps their arrays alive."""

    def pre_lower(self) -> None:
        super().pre_lower()
        assignments = [a for block in self.blocks.values() for a in block.find_insts(ir.Assign)]
        counts = Counter(assignment.target.name for assignment in assignments)
        self._views: dict[str, _View] = {}
        pending = [a for a in assignments if is_record(self.typeof(a.target.name))]
        pending = [a for a in pending if counts[a.target.name] == 1]
        while found := {a.target.name: view for a in pending if (view := self._view(a.value))}:
            self._views |= found
            pending = [a for a in pending if a.target.name not in found]
        # That no store can change a record lets LLVM keep its fields in registers.
        for argument in self.call_conv.get_arguments(self.function):
            pointee = getattr(argument.type, "pointee", None)
            if pointee in self._record_types():
                argument.add_attribute("noalias")
                argument.attributes.dereferenceable = self.context.get_abi_sizeof(pointee)
                argument.attributes.align = 8

    def _record_types(self) -> list[Any]:
        return [self.context.get_value_type(t) for t in self.fndesc.argtypes if is_record(t)]

    def _view(self, source: Any) -> _View | None:
        if isinstance(source, ir.Arg):
            return _View(source.index) if is_record(self.fndesc.argtypes[source.index]) else None
        if isinstance(source, ir.Var):
            return self._views.get(source.name)
        if isinstance(source, ir.Expr) and source.op == "getattr":
            parent, kind = self._views.get(source.value.name), self.typeof(source.value.name)
            if parent and source.attr in kind.fields:
                return _View(parent.argument, (*parent.fields, kind.fields.index(source.attr)))
        return None

    def _load(self, view: _View) -> Any:
        home = self.fnargs[view.argument].constant_home
        path = [llvm.IntType(32)(index) for index in (0, *view.fields)]
        return _read(self.builder, self.builder.gep(home, path, True) if view.fields else home)

    def lower_inst(self, instruction: Any) -> None:
        if not (isinstance(instruction, ir.Assign) and instruction.target.name in self._views):
            super().lower_inst(instruction)

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if (view := self._view(expression)) is None:
            return super().lower_expr(kind, expression)
        stored = self.typeof(expression.value.name).types[view.fields[-1]]
        self.incref(stored, value := self._load(view))
        return self.context.cast(self.builder, value, stored, kind)

    def loadvar(self, name: str) -> Any:
        return self._load(self._views[name]) if name in self._views else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if name not in self._views:
            super().delvar(name)

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._views:
            super()._alloca_var(name, kind)
