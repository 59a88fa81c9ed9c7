"""Parse statements."""

import math
from dataclasses import replace

from sweep.errors import ModelError, suggest
from sweep.language.syntax import Clause, Syntax, Term, Transfer
from sweep.language.terms import TermParser
from sweep.language.tokens import Token, statements

MAX_LABELS = 10_000
_HEADINGS = ("infected", "new", "disease-free", "period", "start", "index", "at")


def parse(text: str, source: str) -> Syntax:
    syntax = Syntax()
    for tokens in statements(text, source):
        parser = _StatementParser(tokens)
        parser.statement(syntax)
        parser.finish()
    return syntax


def _first_mark(tokens: list[Token]) -> str:
    """The first symbol outside brackets that tells one kind of statement from another."""
    depth = 0
    for token in tokens:
        if token.kind == "symbol":
            depth += (token.text in "([") - (token.text in ")]")
            if depth == 0 and token.text in ("=", "->", ":", "~"):
                return token.text
    return ""


class _StatementParser(TermParser):
    def statement(self, syntax: Syntax) -> None:
        mark = _first_mark(self.tokens)
        if mark == "=":
            self._assignment(syntax)
        elif mark == "->":
            syntax.flows.append(self._transfer())
        elif mark == "~":
            target = self.name()
            self.expect("~")
            syntax.randoms.append(Clause(target, self.expression(), self._optional("every")))
        elif self.accept("index"):
            self._index(syntax)
        elif mark == ":":
            self._headed(syntax)
        else:
            raise ModelError(
                "this is no statement; write `x = ...`, `x' = ...` or `S -> I: rate`. "
                "To continue the line above, open a bracket there",
                self.token.place,
            )

    def _optional(self, keyword: str) -> Term | None:
        return self.expression() if self.accept(keyword) else None

    def _of_time(self) -> bool:
        """Pass over `(t)`, as papers write it."""
        found = [token.text for token in self.tokens[self.position :][:3]] == ["(", "t", ")"]
        self.position += 3 * found
        return found

    def _assignment(self, syntax: Syntax) -> None:
        target, clauses = self.name(), syntax.definitions
        self._of_time()
        if self.accept("'"):
            target, clauses = self.subscripted(target), syntax.equations
            self._of_time()
        elif target.value.startswith("d") and len(target.value) > 1 and self.accept("/"):
            self.expect("dt")
            target, clauses = replace(target, value=target.value[1:]), syntax.equations
        elif self.accept("("):
            clauses = syntax.initials
            if self.accept("t"):
                clauses = syntax.histories
                if not (self.accept("<") or self.accept("<=")):
                    self.fail("`t<0`")
            if self.token.kind != "number" or float(self.token.text) != 0:
                formula = f". A formula takes no arguments: write `{target.value} = ...`"
                wanted = "`0` for an initial value or `t<0` for a history"
                self.fail(wanted, formula * (self.token.kind == "name"))
            self.take()
            self.expect(")")
        self.expect("=")
        self._refuse_range()
        clauses.append(Clause(target, self.expression()))

    def _refuse_range(self) -> None:
        """A table's `0.1–0.5` would pass as a subtraction, since an en dash is read as minus."""
        rest = self.tokens[self.position :]
        if [token.kind for token in rest] != ["number", "symbol", "number", "end"]:
            return
        low, dash, high, _ = rest
        place = dash.place
        if place.text[place.start] == "–" and float(low.text) < float(high.text):
            message = "this is a range; give one value here and sweep it, or write `-` to subtract"
            raise ModelError(message, place)

    def _side(self, closer: str) -> tuple[tuple[float, Term], ...]:
        side: list[tuple[float, Term]] = []
        while not self.sees(closer) and (not side or self.accept("+")):
            count = 1.0
            if self.token.kind == "number":
                if not 0 < (count := float(self.token.text)) < math.inf:
                    self.fail("a count above 0", ". For births and deaths, leave a side empty")
                self.take()
                self.expect("*")
            side.append((count, self.name("a compartment")))
        if not self.accept(closer):
            chained = ". Each flow has a line of its own" * self.sees("->", "<")
            self.fail(f"`{closer}`, as in `S -> I: rate`", chained)
        return tuple(side)

    def _transfer(self) -> Transfer:
        place = self.token.place
        sources, targets = self._side("->"), self._side(":")
        if not sources and not targets:
            raise ModelError("a flow needs a compartment on one side at least", place)
        return Transfer(sources, targets, self.expression())

    def _index(self, syntax: Syntax) -> None:
        names = self.several(self.name)
        labels: list[str | int] = []
        if self.accept(":") and self.token.kind != "end":
            self.several(lambda: self._labels(labels))
        syntax.indices.append((names, labels))

    def _labels(self, labels: list[str | int]) -> None:
        token = self.token
        if token.kind == "number" and token.text.isdigit():
            first = last = int(self.take().text)
            if self.accept(".."):
                if not self.token.text.isdigit() or int(self.token.text) < first:
                    self.fail(f"a whole number from {first} up")
                last = int(self.take().text)
            labels += range(first, min(last, first + MAX_LABELS) + 1)
        elif token.kind in ("name", "text"):
            labels.append(self.take().text)
        else:
            self.fail("a label")
        if len(labels) > MAX_LABELS:
            raise ModelError(f"this index is over the limit of {MAX_LABELS:,} labels", token.place)
        if self.token.kind != "end" and not self.sees(","):
            raise ModelError('put a label such as "0-4" or "75+" in quotes', token.place)

    def _headed(self, syntax: Syntax) -> None:
        first = self.take()
        heading = first.text
        if heading == "at":
            at, every, until = self.expression(), self._optional("every"), self._optional("until")
            if until and not every:
                raise ModelError("`until` needs `every` before it", until.place)
            self.expect(":")
            syntax.pulses.append(replace(self._transfer(), at=at, every=every, until=until))
            return
        if heading == "disease" and self.accept("-"):
            heading += "-" + self.take().text
        if heading not in _HEADINGS:
            hint = suggest(heading, _HEADINGS) if len(heading) > 2 else ""
            hint = hint or f"; write `{heading} = ...`, or one of {', '.join(_HEADINGS)}"
            raise ModelError(f"unknown heading `{heading}`{hint}", first.place)
        self.expect(":")
        if heading == "infected":
            syntax.infected += self.several(self.name)
        elif heading == "new":
            syntax.new += self.several(self.expression)
        elif heading == "disease-free":
            syntax.disease_free += self.several(self._setting)
        elif getattr(syntax, heading) is not None:
            raise ModelError(f"`{heading}:` is given twice; remove one", first.place)
        elif heading == "period":
            syntax.period = self.expression()
        elif self.token.kind in ("date", "text"):
            syntax.start = Term("text", self.token.place, self.take().text)
        else:
            self.fail("a date such as 2020-01-22")

    def _setting(self) -> Clause:
        target = self.name()
        self.expect("=")
        return Clause(target, self.expression())
