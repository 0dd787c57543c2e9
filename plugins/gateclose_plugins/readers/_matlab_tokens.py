"""MATLAB text as tokens, with short cuts over plain rows of numbers and over code that is passed by."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

_SPACE = re.compile(r"(?:[^\S\n]+|[%#].*|\.\.\..*\n?)*")
# A quote straight after a value transposes it, and any other opens text.
_TEXT = r"""(?<![\w)\]}.'"])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?!\w|\.[0-9]))"
    r"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)"
    rf"|(?P<text>{_TEXT})"
    r"|(?P<other>\.[*/^']|[<>=~!]=|&&|\|\||\w[\w.]*|.|\n|\Z)"
)
_PLAIN_ROW = re.compile(r"([-+0-9.,eEInf \t]*+)(?:;?[ \t]*+(?:%.*)?\n|;)")
_NESTING = rf"{_TEXT}|[%#].*|\.\.\..*\n?|(?P<opens>[(\[{{])|(?P<closes>[)\]}}])"
_STATEMENT_END = re.compile(rf"{_NESTING}|(?P<wanted>[;,\n])")
_BLOCK_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
_BLOCK_WORDS = "|".join(
    [*_BLOCK_OPENERS, "else", "elseif", "end", "end_try_catch"] + [f"end{o}" for o in _BLOCK_OPENERS]
)
_BLOCK_WORD = re.compile(rf"{_NESTING}|(?<![\w.])(?P<wanted>{_BLOCK_WORDS})\b")


class UnreadableError(Exception):
    """Why the text cannot be read. Without a line, the fault is in the statement at hand."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Token(NamedTuple):
    kind: str
    text: str
    """Empty at the end of the file."""
    start: int
    line: int
    follows_space: bool


class Scanner:
    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self.token = Token("other", "", 0, 1, False)
        """The next token, not yet taken."""
        self._move_to(0)

    def take(self) -> Token:
        token = self.token
        self._move_to(token.start + len(token.text))
        return token

    def take_if(self, *texts: str) -> str | None:
        return self.take().text if self.token.text in texts else None

    def take_match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self.token.start):
            self._move_to(found.end())
        return found

    def expect(self, text: str) -> None:
        if not self.take_if(text):
            raise self.unexpected()

    def unexpected(self) -> UnreadableError:
        ends = {"": "the file ends too soon; is it cut short?", "\n": "the line ends too soon"}
        message = ends.get(self.token.text, f"{self.token.text[:40]!r} is not a number or plain arithmetic here")
        return UnreadableError(message, self.token.line)

    def is_sign_of_next_element(self) -> bool:
        """Inside brackets, `1 -2` is two elements, while `1 - 2` and `1-2` are one."""
        after = self.token.start + 1
        is_attached = not self._text[after : after + 1].isspace() and not self._text.startswith("...", after)
        return self.token.text in ("+", "-") and self.token.follows_space and is_attached

    def take_plain_rows(self) -> tuple[list[list[float]], list[int]]:
        """The rows ahead that hold nothing but numbers, and their lines. Nearly all of a large file goes this way."""
        rows, lines = [], []
        position, line = self.token.start, self.token.line
        while found := _PLAIN_ROW.match(self._text, position):
            try:
                row = list(map(float, found[1].replace(",", " ").split()))
            except ValueError:
                break
            if row:
                rows.append(row)
                lines.append(line)
            position = found.end()
            if self._text[position - 1] == "\n":
                line += 1
        self._move_to(position)
        return rows, lines

    def skip_statement(self) -> None:
        found = next(self._outside_brackets(_STATEMENT_END), None)
        self._move_to(found.start() if found else len(self._text))

    def skip_branch(self) -> None:
        """Move to the `elseif`, `else` or `end` of the `if` at hand, or to the end of the file."""
        depth = 0
        for found in self._outside_brackets(_BLOCK_WORD):
            if found[0] in _BLOCK_OPENERS:
                depth += 1
            elif depth == 0:
                return self._move_to(found.start())
            elif found[0].startswith("end"):
                depth -= 1
        return self._move_to(len(self._text))

    def _outside_brackets(self, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
        opened: list[int] = []
        for found in pattern.finditer(self._text, self.token.start):
            if found.lastgroup == "opens":
                opened.append(found.start())
            elif found.lastgroup == "closes":
                if not opened:
                    raise UnreadableError(f"{found[0]!r} closes no bracket", self._line_at(found.start()))
                opened.pop()
            elif found.lastgroup == "wanted" and not opened:
                yield found
        if opened:
            raise never_closed(self._line_at(opened[0]))

    def _move_to(self, position: int) -> None:
        space = _SPACE.match(self._text, position)
        start = space.end() if space else position
        found = _TOKEN.match(self._text, start)
        assert found, "the pattern takes any character"
        self.token = Token(str(found.lastgroup), found[0], start, self._line_at(start), start > position)

    def _line_at(self, position: int) -> int:
        return self.token.line + self._text.count("\n", self.token.start, position)


def never_closed(line: int) -> UnreadableError:
    return UnreadableError("the bracket opened here is never closed; is the file cut short?", line)


def _without_block_comments(text: str) -> str:
    if "%{" not in text and "#{" not in text:
        return text
    depth, lines = 0, []
    for line in text.split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        lines.append("" if depth else line)
        if depth and line.strip() in ("%}", "#}"):
            depth -= 1
    return "\n".join(lines)
