"""The slips that make a file no YAML, each with the way to undo it."""

from topologies.fixes import Fix, rewriting

_END = r"(?=\s*(?:\s#.*)?$)"


def _closers(line: str) -> str:
    """For the brackets and quotes that `line` leaves open."""
    owed = ""
    for character in line:
        if owed.startswith(character):
            owed = owed[1:]
        else:
            owed = {"{": "}", "[": "]", '"': '"', "'": "'"}.get(character, "") + owed
    return owed


TABS = (
    Fix(r"^[ \t]+", lambda found: found[0].expandtabs(2), everywhere=True),
    Fix(r"^[ \t]+", lambda found: found[0].expandtabs(4), everywhere=True),
)
FENCES = (Fix(r"^\s*```.*", lambda _: "", everywhere=True),)
UNCLOSED = (
    rewriting(r"(?<=[^\s,{:-]) +(?=[a-z_]+: )", ", "),
    rewriting(r";(?= *\w+: )", ","),
    rewriting(r"(\[[^\[\]{}]*?)(?=\s*,\s*\w+: |\s*\})", r"\1]"),
    rewriting(r"(\[[^\[\]{}]*)\}", r"\1]"),
    rewriting(rf"(\{{[^\[\]{{}}]*)\]{_END}", r"\1}"),
    Fix(rf"^[^#]*[^\s#]{_END}", lambda found: found[0] + _closers(found[0])),
)
# The parser notices most of these only on a later line.
OTHERS = (
    Fix(r"^(\s*(?:- )?[\w-]+):(?=[^\s:])", lambda found: f"{found[1]}: ", everywhere=True),
    Fix(r"^(\s*(?:- )?[\w-]+) *= *", lambda found: f"{found[1]}: ", everywhere=True),
    Fix(r"^(\s*)-(?=[\w{\[])", lambda found: f"{found[1]}- ", everywhere=True),
    rewriting(rf"^(\s*(?:- )?[\w-]+: +)(\w+: [^#]*?){_END}", r"\1{\2}"),
    rewriting(r"^(\s*\w[\w-]*)(?= +[^\s:]|\s*$)", r"\1:"),
    *(rewriting(r"^(?=\s*\S)", " " * more) for more in (1, 2)),
    *(rewriting(rf"^ {{{fewer}}}", "") for fewer in (1, 2)),
    rewriting(rf"\s*[}}\]]{_END}", ""),
)
