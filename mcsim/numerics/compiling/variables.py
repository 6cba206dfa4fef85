"""Variables and `for` loops in LLVM's registers.

numba keeps each variable on the stack and each loop in an iterator object, and leaves it to the optimiser to undo
that. Writing, printing and undoing such code takes most of the time to compile a kernel.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from llvmlite import ir as llvm
from numba.core import analysis, cgutils, ir, lowering, types


class Builder(llvm.IRBuilder):  # type: ignore[misc]
    def extract_value(self, whole: llvm.Value, path: Any, name: str = "") -> llvm.Value:
        """A part that was just put into a tuple or an array's description needs no instruction."""
        path = list(path) if isinstance(path, tuple | list) else [path]
        while path and isinstance(whole, llvm.InsertValue):
            put = list(whole.indices)
            if path[: len(put)] == put:
                whole, path = whole.value, path[len(put) :]
            elif put[: len(path)] == path:
                break
            else:
                whole = whole.aggregate
        return super().extract_value(whole, path, name) if path else whole


class _Loop(NamedTuple):
    counter: llvm.Value  # its address
    stop: llvm.Value
    step: llvm.Value


class RegisterLower(lowering.Lower):  # type: ignore[misc]
    """For functions that count no references."""

    def init(self) -> None:
        self.flow = analysis.compute_cfg_from_blocks(self.func_ir.blocks)
        self._settled = _settled(self.func_ir.blocks, self.flow.dominators())
        self._origins = _iterator_origins(self.func_ir.blocks, self.fndesc.typemap)
        self._values: dict[str, llvm.Value] = {}
        self._loops: dict[str, _Loop] = {}

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder = Builder(self.entry_block)

    def lower_block(self, block: ir.Block) -> None:
        self.block = block
        self._recent: dict[str, llvm.Value] = {}  # what the variables on the stack are known to hold
        for statement in block.body:
            self.loc = statement.loc
            self.debuginfo.mark_location(self.builder, self.loc.line)
            self.lower_inst(statement)

    def lower_inst(self, statement: ir.Stmt) -> None:
        if not isinstance(statement, ir.Assign):
            super().lower_inst(statement)
        elif (name := statement.target.name) not in self._origins:
            self.storevar(self.lower_assign(self.typeof(name), statement), name)
        elif self._origins[name] == name:
            self._loops[name] = self._begin(self.loadvar(statement.value.value.name))

    def lower_expr(self, result: types.Type, expr: ir.Expr) -> Any:
        if expr.op == "iternext" and expr.value.name in self._origins:
            return self.packed(result, self._next(self._loops[self._origins[expr.value.name]]))
        if expr.op in ("pair_first", "pair_second"):
            place, pair = int(expr.op == "pair_second"), self.typeof(expr.value.name)
            part = self.builder.extract_value(self.loadvar(expr.value.name), place)
            return self.context.cast(self.builder, part, pair.key[place], result)
        return super().lower_expr(result, expr)

    def storevar(self, value: llvm.Value, name: str, argidx: int | None = None) -> None:
        if name in self._settled:
            self._values[name] = value
        else:
            self.builder.store(value, self._slot(name))
            self._recent[name] = value

    def loadvar(self, name: str) -> llvm.Value:
        if name in self._settled:
            return self._values[name]
        if name not in self._recent:
            self._recent[name] = self.builder.load(self._slot(name))
        return self._recent[name]

    def packed(self, kind: types.Type, parts: list[llvm.Value]) -> llvm.Value:
        whole = self.context.get_constant_undef(kind)
        for place, part in enumerate(parts):
            whole = self.builder.insert_value(whole, part, place)
        return whole

    def _slot(self, name: str) -> llvm.Value:
        if name not in self.varmap:
            self.varmap[name] = cgutils.alloca_once(
                self.builder, self.context.get_value_type(self.typeof(name))
            )
        return self.varmap[name]

    def _begin(self, bounds: llvm.Value) -> _Loop:
        start, stop, step = (self.builder.extract_value(bounds, place) for place in range(3))
        if not getattr(step, "constant", 0):
            with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, step)):
                self.return_exception(ValueError, ("range() arg 3 must not be zero",), self.loc)
        return _Loop(cgutils.alloca_once_value(self.builder, start), stop, step)

    def _next(self, loop: _Loop) -> list[llvm.Value]:
        """The counter, and whether it is within the range."""
        builder, (counter, stop, step) = self.builder, loop
        value = builder.load(counter)
        builder.store(builder.add(value, step, flags=["nsw"]), counter)
        if isinstance(step, llvm.Constant):
            return [value, builder.icmp_signed("<" if step.constant > 0 else ">", value, stop)]
        sides = (builder.icmp_signed(comparison, value, stop) for comparison in "<>")
        return [value, builder.select(builder.icmp_signed(">", step, step.type(0)), *sides)]


def _settled(blocks: dict[int, ir.Block], dominators: dict[int, set[int]]) -> set[str]:
    """The variables that are assigned at one place, which comes before each use in the text and on every path."""
    home: dict[str, int] = {}
    unsettled: set[str] = set()
    for label, block in sorted(blocks.items()):
        for statement in block.body:
            read = [each.name for each in statement.list_vars()]
            if assigns := isinstance(statement, ir.Assign):
                read.remove(statement.target.name)
            unsettled.update(name for name in read if home.get(name) not in dominators[label])
            if assigns:
                if statement.target.name in home:
                    unsettled.add(statement.target.name)
                home[statement.target.name] = label
    return set(home) - unsettled


def _iterator_origins(blocks: dict[int, ir.Block], kinds: dict[str, types.Type]) -> dict[str, str]:
    """For each name by which the iterator of a loop over a range is passed on, the first."""
    copies, origins = defaultdict(list), {}
    for statement in (each for block in blocks.values() for each in block.find_insts(ir.Assign)):
        name, value = statement.target.name, statement.value
        if isinstance(value, ir.Var):
            copies[value.name].append(name)
        elif getattr(value, "op", None) == "getiter" and kinds[value.value.name] == types.range_state64_type:
            origins[name] = name
    waiting = list(origins)
    while waiting:
        source = waiting.pop()
        found = [name for name in copies[source] if name not in origins]
        origins |= dict.fromkeys(found, origins[source])
        waiting += found
    return origins
