"""States from the names that a controller gives them."""

import re

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import State, States
from wattshop_ingest.logs.rows import MAX_LABELS, Labels, fits
from wattshop_ingest.read.stamps import plain
from wattshop_ingest.read.wording import did_you_mean, listing, quoted

# Names that keep their meaning unless a pattern takes them; without case, accents, blanks or marks.
_MEANINGS = {
    State.OFF: r"(machine|power(ed)?|switched)?off|shutdown|aus(geschaltet)?|eteinte?|apagad[ao]|关机",
    State.STANDBY: r"standby|sleep(ing)?|(eco|energysaving)(mode)?|veille|待机",
    State.IDLE: r"idle|idling|leerlauf",
    State.PROCESSING: r"processing",
    State.OTHER: r"|other|alarm|error|fault|storung|unavailable|unknown|offline",
}


def state_patterns(options: LogOptions) -> dict[State, list[str]]:
    """The patterns that were given. A name that fits several states has the first of them."""
    fields = {state: f"{state.name.lower()}_states" for state in State if state != State.OTHER}
    return {state: given for state, field in fields.items() if (given := list(getattr(options, field)))}


def states_from_names(
    column: Column, labels: Labels | None, options: LogOptions, notes: LogSummary
) -> States:
    """The state of each row. If only one of idle and processing has patterns, the rest is the other."""
    title, patterns = quoted(column.title), state_patterns(options)
    if labels is None:
        raise InputError(f"`state_column`: {title} has over {MAX_LABELS} values, so it holds no states")
    states = {text: _state(text, patterns) for text in labels.texts}
    rest = [text for text, state in states.items() if state is None]
    named = [state for state in (State.IDLE, State.PROCESSING) if state in patterns]
    if not named and (rest or not any(states)):
        raise InputError(
            f"column {title} has the states {listing(filter(None, states))}; "
            "say what they mean with `idle_states` and `processing_states`"
        )
    of_rest = (
        State.OTHER if len(named) != 1 else State.IDLE if State.PROCESSING in named else State.PROCESSING
    )
    for state, given in patterns.items() if of_rest != State.OTHER else ():
        unused = [pattern for pattern in given if not any(fits(text, pattern) for text in states)]
        for pattern in unused:
            hint = did_you_mean(pattern, rest)
            if hint or (state in named and unused == given and len(rest) > 1):
                other = of_rest.name.lower()
                raise InputError(
                    f"`{state.name.lower()}_states`: {quoted(pattern)} fits no state{hint}, so all of "
                    f"{listing(rest)} would be {other}; mend it, or give `{other}_states` too"
                )
    if of_rest == State.IDLE and len(rest) > 1:
        notes.doubts.append(f"not all of the states {listing(rest)} may be idle; give `idle_states`")
    elif of_rest == State.OTHER and rest:
        notes.warnings.append(f"the states {listing(rest)} fit no pattern, and count for no state")
    return np.array([of_rest if state is None else state for state in states.values()], np.uint8)[
        labels.codes
    ]


def _state(text: str, patterns: dict[State, list[str]]) -> State | None:
    bare = re.sub(r"[\W_]+", "", plain(text))
    fitting = [state for state, given in patterns.items() if text and any(fits(text, each) for each in given)]
    return next(
        iter(fitting or [state for state, names in _MEANINGS.items() if re.fullmatch(names, bare)]), None
    )
