"""Cut an MPS file at its headings."""

import re
from dataclasses import dataclass

from ...errors import ProblemError
from ...problems.doubts import warn

HEAD = 2**16
UNSUPPORTED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise linear objective",
}
# These list rows. Lazy constraints and cuts differ from the others only in when a solver for integers looks at them.
ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
# A line of data could begin with a heading's name. So a heading with more words than these patterns allow for must
# start its line. Gurobi writes a LAZYCONS section for each level of laziness.
HEADING = re.compile(
    rb"(?i)\n(?:[ \t]*+(?=[A-Z]++(?:[ \t]++\S++)?+[ \t]*+[\n$])"
    rb"((?:ROWS|COLUMNS|RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|ENDATA|USERCUTS|LAZYCONS(?:[ \t]+\d)?)(?=[ \t]*\n)"
    rb"|(?:OBJSENSE?|OBJNAME|QSECTION)(?=\s))"
    rb"|(?=[A-Z])(NAME|OBJSENSE?|OBJNAME|QSECTION|%b)(?=\s))" % "|".join(UNSUPPORTED).encode()
)
# A line that is neither blank nor a comment.
FILLED_LINE = re.compile(rb"\n[ \t]*+(?![*$])(\S.*)")
# A line that was probably meant to state the objective or its sense, such as OBJSENCE or MAXIMIZE.
ABOUT_OBJECTIVE = re.compile(
    rb"(?i)\n[ \t]*+(OBJ[_ ]?[SN]\S*+(?:[ \t]++\S++)?|(?:[A-Z_]++[ \t:=]++)?M(?:AX|IN)(?:IMI[SZ]E)?)[ \t]*+(?=\n)"
)


@dataclass
class Section:
    """``text[start:stop]`` follows the heading's own word, and so begins on the heading's line."""

    name: str
    text: bytes
    start: int
    stop: int
    line: int

    def words(self) -> list[bytes]:
        return re.sub(rb"\n\*.*|(?<=\w)[ \t]+\$.*", b"", self.text[self.start : self.stop]).split()


def is_mps(text: str) -> bool:
    return re.search(r"(?m)^[ \t]*+ROWS[^\S\n]*\n\s*+(?:\*.*\n\s*+)*+[NELG][^\S\n]+\S", text[:HEAD]) is not None


def split_sections(text: bytes) -> dict[str, Section]:
    """``text`` has a newline added at each end. Some writers put the quadratic part after a first ENDATA."""
    headings = _headings(text)
    names = [name for name, _ in headings]
    if "ROWS" not in names:
        raise ProblemError("truncated, or not an MPS file: there is no ROWS section")
    if names[-1] != "ENDATA":
        raise ProblemError(f"truncated: the file ends in its {names[-1]} section, with no ENDATA")
    stops = [heading.start() for _, heading in headings] + [len(text) - 1]
    outside = [Section("title", text, 0, stops[0], 0)]
    sections: dict[str, Section] = {}
    line = position = 0
    for (name, heading), stop in zip(headings, stops[1:], strict=True):
        line, position = line + text.count(b"\n", position, heading.end()), heading.end()
        if name in UNSUPPORTED:
            raise ProblemError(f"line {line}: a QP cannot have {UNSUPPORTED[name]} ({name})")
        if name in sections:
            raise ProblemError(f"line {line}: a second {name} section")
        section = Section(name.split()[0], text, position, stop, line)
        if name in ("NAME", "ENDATA"):
            outside.append(section)
        else:
            sections[name] = section
    if "COLUMNS" not in sections:
        raise ProblemError("there is no COLUMNS section")
    for section in outside:
        _report_stray_lines(section)
    return sections


def _headings(text: bytes) -> list[tuple[str, re.Match[bytes]]]:
    """NAME is a heading only outside the data. Within it, it is the name of a column on a line with no indent."""
    headings, in_data = [], False
    for heading in HEADING.finditer(text):
        name = (heading[1] or heading[2]).decode().upper()
        in_data = name != "ENDATA" and (in_data or name == "ROWS")
        if not (in_data and name == "NAME"):
            headings.append(("OBJSENSE" if name == "OBJSENS" else name, heading))
    return headings


def _report_stray_lines(section: Section) -> None:
    """No section reads the lines above the first heading, below NAME or below ENDATA. Only a title belongs there."""

    def quoted(line: re.Match[bytes]) -> str:
        number = section.line + section.text.count(b"\n", section.start, line.end())
        return f"line {number}: {line[1].decode(errors='replace').strip()[:40]!r}"

    if line := ABOUT_OBJECTIVE.search(section.text, section.start, section.stop + 1):
        raise ProblemError(
            f"{quoted(line)} is not a known section; write OBJSENSE MAX, OBJSENSE MIN or OBJNAME and a row, "
            "or put * in front of a comment"
        )
    if section.name != "title" and (line := FILLED_LINE.search(section.text, section.start, section.stop)):
        warn(
            f"{quoted(line)} and any further lines below {section.name} are in no section, and were not used; "
            "move them into one, or put * in front of a comment"
        )
