"""Words the core's errors for the interface that called it, so that they name only what it has."""

import re
from collections.abc import Mapping
from typing import TypeAlias

#: A caller's own name for each argument of ``ExitProblem.sample`` that it has.
Caller: TypeAlias = Mapping[str, str]

WALK: Caller = {"t_max": "t_max", "max_steps": "max_steps"}
SAMPLE: Caller = {**WALK, "method": "method", "dtype": "dtype"}

#: The argument that each of the core's remedies needs, and its words.
_REMEDIES = (
    ("method", 'sample so rare an exit with method="inverse"'),
    ("dtype", "use dtype=np.float64"),
    (None, "rescale the problem"),
    ("t_max", "set an earlier t_max"),
    ("max_steps", "raise max_steps"),
    ("t_max", "give it a finite t_max"),
    (None, 'sample it with sample(method="auto")'),
)


def add_advice(error: Exception, caller: Caller) -> None:
    """Complete the message of an error that carries remedies. Leave any other as it is."""
    if (codes := vars(error).pop("_remedies", None)) is None:
        return
    fact = str(error) if "max_steps" in caller else str(error).replace("max_steps = ", "")
    *others, last = (
        words for needs, words in map(_REMEDIES.__getitem__, codes) if needs in (None, *caller)
    )
    advice = f"{', '.join(others)}, or {last}" if others else last
    error.args = (in_words_of(caller, f"{fact}. {advice[0].upper()}{advice[1:]}."),)


def in_words_of(caller: Caller, message: str) -> str:
    return re.sub(r"(?<![\w-])\w+", lambda word: caller.get(word[0], word[0]), message)
