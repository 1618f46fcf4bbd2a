"""A walk through a query or an expression, which follows each column to where it is used."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace

from storage.parsing.uses.functions import kind_of, signatures
from storage.parsing.uses.readings import Meeting, Operand, Readings, Value
from storage.parsing.uses.stored import StoredColumn
from storage.parsing.uses.tree import Node, children, expression_sql

Values = dict[str, Value]
"""By name, in lower case."""

_MEETINGS: dict[str, Meeting] = {
    **dict.fromkeys(("EQUAL", "NOTEQUAL", "IN", "NOT_IN"), "equal"),
    **dict.fromkeys(("DISTINCT_FROM", "NOT_DISTINCT_FROM"), "equal"),
    **dict.fromkeys(("GREATERTHANOREQUALTO", "LESSTHAN"), "from"),
    **dict.fromkeys(("GREATERTHAN", "LESSTHANOREQUALTO", "BETWEEN", "NOT_BETWEEN"), "order"),
}
_PICKS = {"first", "last", "any_value", "mode", "lag", "lead", "first_value", "last_value"}
"""Functions that return one of their first argument's values."""
_SORTS_BY = {"min": 0, "max": 0, "quantile": 0, "quantile_disc": 0} | dict.fromkeys(
    ("arg_min", "arg_max", "argmin", "argmax", "min_by", "max_by"), 1
)
"""Those that pick the value by the order of an argument."""


@dataclass(frozen=True)
class Scope:
    """The names that an expression can see."""

    tables: Sequence[tuple[str, Values]] = ()
    """Each with its alias, the nearest first."""
    defined: Mapping[str, Values] = field(default_factory=dict)
    """The tables of WITH clauses."""

    @classmethod
    def over(cls, columns: Mapping[str, StoredColumn]) -> "Scope":
        return cls([("", {name: Value.of(column) for name, column in columns.items()})])

    def inside(self, *tables: tuple[str, Values]) -> "Scope":
        return replace(self, tables=[*tables, *self.tables])

    def find(self, names: Sequence[str]) -> Value:
        *path, name = map(str.lower, names)
        named = [values for alias, values in self.tables if path[-1:] in ([], [alias])]
        unnamed = [values for alias, values in self.tables if not alias]
        return next((values[name] for values in named or unnamed if name in values), Value())


@dataclass(frozen=True)
class Expressions:
    readings: Readings
    tables: Callable[[str], Mapping[str, StoredColumn]]

    def fit(self, node: Node, scope: Scope) -> Value:
        """Fit an expression in place, and return what it gives."""
        match node["class"]:
            case "COLUMN_REF":
                return scope.find(node["column_names"])
            case "CONSTANT":
                kind = kind_of(node["value"]["type"]["id"])
                return Value(quoted=node["value"].get("value")) if kind == "text" else Value(kind)
            case "CAST":
                kind = kind_of(node["cast_type"]["id"])
                operand = self._operand(node["child"], scope)
                column, is_text = operand.value.column, operand.value.kind == "text"
                if is_text and kind in ("number", "date") and not node["try_cast"]:
                    self.readings.risks += not (column and column.natural)
                self.readings.cast(operand, kind)
                return operand.value if kind == operand.value.kind == "text" else Value(kind)
            case "CASE":
                for check in node["case_checks"]:
                    self.fit(check["when_expr"], scope)
                results = [*(c["then_expr"] for c in node["case_checks"]), node["else_expr"]]
                return self.readings.meet([self._operand(r, scope) for r in results], "mix")
            case "SUBQUERY":
                return self._subquery(node, scope)
            case "LAMBDA":
                parameters = node["lhs"].get("children") or [node["lhs"]]
                names = [name.lower() for p in parameters for name in p.get("column_names", [])]
                self.fit(node["expr"], scope.inside(("", dict.fromkeys(names, Value()))))
                return Value()
            case "CONJUNCTION":
                return self._conjunction(node, scope)
            case "FUNCTION" | "WINDOW":
                return self._call(node, scope)
        return self._operator(node["type"], [self._operand(n, scope) for n in children(node)])

    def query(self, node: Node, scope: Scope) -> Values:
        """Fit a query in place, and return what its columns give."""
        for entry in node["cte_map"]["map"]:
            name, table = entry["key"].lower(), entry["value"]
            within = replace(scope, defined={**scope.defined, name: {}})
            is_recursive = table["query"]["node"]["type"] == "RECURSIVE_CTE_NODE"
            found = self.query(table["query"]["node"], within if is_recursive else scope)
            scope = replace(
                scope, defined={**scope.defined, name: _renamed(found, table["aliases"])}
            )
        if node["type"] != "SELECT_NODE":
            sides = [self.query(node[side], scope) for side in ("left", "right") if side in node]
            return _stacked(sides) if sides else {}
        tables = self._from(node["from_table"], scope)
        selected: Values = {}
        scope = scope.inside(*tables, ("", selected))
        for item in node["select_list"]:
            selected |= self._selected(item, tables, scope)
        clauses = [node[key] for key in ("where_clause", "group_expressions", "having", "qualify")]
        for clause in children(clauses):
            self.fit(clause, scope)
        for modifier in node["modifiers"]:
            self._sort(modifier.get("orders", []), scope.inside(("", selected)))
        return selected

    def _operand(self, node: Node, scope: Scope) -> Operand:
        return Operand(node, self.fit(node, scope))

    def _subquery(self, node: Node, scope: Scope) -> Value:
        """In `a IN (SELECT b ...)`, text on one side is read as the type of the other."""
        sought = node["child"] and self._operand(node["child"], scope)
        inner = node["subquery"]["node"]
        values = list(self.query(inner, scope).values())
        if sought and len(values) == 1:
            items = [item for item in inner.get("select_list", []) if item["class"] != "STAR"]
            is_equality = node["comparison_type"] == "COMPARE_EQUAL"
            if sought.value.kind == "text" and values[0].kind in ("number", "date"):
                self.readings.read(sought, values[0].kind, is_equality)
            elif items and values[0].kind == "text" and sought.value.kind in ("number", "date"):
                self.readings.read(Operand(items[0], values[0]), sought.value.kind, is_equality)
        return values[0] if values and node["subquery_type"] == "SCALAR" else Value()

    def _conjunction(self, node: Node, scope: Scope) -> Value:
        risky: list[Node] = []
        safe: list[Node] = []
        for part in node["children"]:
            before = self.readings.risks
            self.fit(part, scope)
            (risky if self.readings.risks > before else safe).append(part)
        if risky and safe:
            self.readings.shield(risky, safe, is_and=node["type"] == "CONJUNCTION_AND")
        return Value()

    def _operator(self, name: str, operands: list[Operand]) -> Value:
        if how := _MEETINGS.get(name.removeprefix("COMPARE_")):
            is_reversed = how == "from" and operands[0].value.quoted is not None
            self.readings.meet(operands, "order" if is_reversed else how)
            return Value("other")
        if name == "OPERATOR_COALESCE":
            return self.readings.meet(operands, "mix")
        if name in ("ARRAY_EXTRACT", "ARRAY_SLICE"):
            if operands[0].value.kind in ("number", "date"):
                self.readings.as_text(operands[0])
            return Value("text" if operands[0].value.kind == "text" else "any")
        return Value()

    def _call(self, node: Node, scope: Scope) -> Value:
        name = node["function_name"].lower()
        arguments = [self._operand(argument, scope) for argument in node["children"]]
        for part in children([node.get(key) for key in ("filter", "filter_expr", "partitions")]):
            self.fit(part, scope)
        self._sort(node.get("orders") or node.get("order_bys", {}).get("orders", []), scope)
        if name in ("greatest", "least"):
            return self.readings.meet(arguments, "order")
        if name == "nullif" and arguments:
            self.readings.meet(arguments, "equal")
        if name in ("min", "max") and len(arguments) == 1:
            return self._extreme(node, arguments[0])
        if len(arguments) > _SORTS_BY.get(name, len(arguments)):
            self.readings.in_order(arguments[_SORTS_BY[name]])
        if arguments and (name in _PICKS or name in _SORTS_BY or name == "nullif"):
            return arguments[0].value
        if all(argument.value.kind in ("any", "other") for argument in arguments):
            return Value()
        found = self.readings.call(signatures(self.readings.db, name), arguments)
        return arguments[0].value if name == "trim" and len(arguments) == 1 else found

    def _extreme(self, node: Node, argument: Operand) -> Value:
        """The least or greatest by value. Text stays text, since it may be a code."""
        by = Operand(deepcopy(argument.node), argument.value)
        self.readings.in_order(by)
        if by.node != argument.node:
            node["function_name"] = f"arg_{node['function_name'].lower()}"
            node["children"].append(by.node)
        return argument.value

    def _sort(self, orders: list[Node], scope: Scope) -> None:
        for order in orders:
            self.readings.in_order(self._operand(order["expression"], scope))

    def _from(self, table: Node, scope: Scope) -> list[tuple[str, Values]]:
        values: Values = {}
        match table["type"]:
            case "JOIN":
                tables = self._from(table["left"], scope)
                tables += self._from(table["right"], scope.inside(*tables))
                if table["condition"]:
                    self.fit(table["condition"], scope.inside(*tables))
                return tables
            case "SUBQUERY":
                values = self.query(table["subquery"]["node"], scope)
            case "BASE_TABLE":
                name = table["table_name"].lower()
                if name in scope.defined and not table["schema_name"]:
                    values = scope.defined[name]
                else:
                    values = {key: Value.of(column) for key, column in self.tables(name).items()}
        alias = table["alias"] or table.get("table_name", "")
        return [(alias.lower(), _renamed(values, table.get("column_name_alias", [])))]

    def _selected(self, item: Node, tables: Sequence[tuple[str, Values]], scope: Scope) -> Values:
        if item["class"] == "STAR":
            values: Values = {}
            for alias, columns in tables:
                if item["relation_name"].lower() in ("", alias):
                    values |= {name: v for name, v in columns.items() if name not in values}
            for entry in item["replace_list"]:
                values[entry["key"].lower()] = self.fit(entry["value"], scope)
            left_out = {str(name).lower() for name in item["exclude_list"]}
            return {name: value for name, value in values.items() if name not in left_out}
        name = item["alias"] or item.get("column_names", [""])[-1]
        name, before = name or expression_sql(self.readings.db, item), self.readings.count
        value = self.fit(item, scope)
        if self.readings.count > before:
            item["alias"] = name  # or the column would be named after the SQL that was added
        return {name.lower(): Value("text") if value.quoted is not None else value}


def _renamed(values: Values, names: Sequence[str]) -> Values:
    keys = [*map(str.lower, names), *list(values)[len(names) :]]
    return dict(zip(keys, values.values(), strict=False))


def _stacked(sides: Sequence[Values]) -> Values:
    """The columns of a UNION. Their values have several origins, so only their kind is known."""
    kinds = {name: {side.get(name, Value()).kind for side in sides} for name in sides[0]}
    return {name: Value("text" if "text" in k else min(k)) for name, k in kinds.items()}
