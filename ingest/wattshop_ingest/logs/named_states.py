"""States from the names that a controller gives them."""

from fnmatch import fnmatchcase

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import State, States
from wattshop_ingest.logs.rows import MAX_LABELS, Labels, same_value
from wattshop_ingest.logs.wording import listing, quoted


def state_patterns(options: LogOptions) -> dict[State, list[str]]:
    """The patterns that were given. A name that fits several states has the first of them."""
    patterns = {
        State.OFF: options.off_states,
        State.STANDBY: options.standby_states,
        State.IDLE: options.idle_states,
        State.PROCESSING: options.processing_states,
    }
    return {state: list(given) for state, given in patterns.items() if given}


def states_from_names(
    column: Column, labels: Labels | None, options: LogOptions, warnings: list[str]
) -> States:
    """The state of each row. A row without a name is OTHER."""
    title = quoted(column.title)
    if labels is None:
        raise InputError(
            f"`state_column`: {title} has over {MAX_LABELS} different values, so it holds no states"
        )
    texts = [text for text in labels.texts if text]
    patterns = state_patterns(options)
    for state, given in patterns.items():
        for pattern in given:
            if not any(_fits(text, pattern) for text in texts):
                flag = f"`{state.name.lower()}_states`"
                warnings.append(f"{flag} {quoted(pattern)} fits none of the states {listing(texts)}")
    rest = State.OTHER
    if not patterns:
        patterns = {state: [state.name] for state in State}
        if any(_state(text, patterns, rest) == rest for text in texts) or not texts:
            raise InputError(
                f"column {title} has the states {listing(texts)}; "
                "say what they mean with `idle_states` and `processing_states`"
            )
    elif State.PROCESSING not in patterns:
        if State.IDLE not in patterns:
            raise InputError(f"say which of the states {listing(texts)} are idle, with `idle_states`")
        rest = State.PROCESSING
    elif State.IDLE not in patterns:
        rest = State.IDLE
        if others := [text for text in texts if _state(text, patterns, rest) == rest]:
            warnings.append(f"the states {listing(others)} are taken as idle; `idle_states` settles it")
    if "" in labels.texts:
        warnings.append(f"rows in which {title} is empty count for no state")
    states = [_state(text, patterns, rest) if text else State.OTHER for text in labels.texts]
    return np.array(states, np.uint8)[labels.codes]


def _state(text: str, patterns: dict[State, list[str]], rest: State) -> State:
    return next(
        (state for state, given in patterns.items() if any(_fits(text, each) for each in given)), rest
    )


def _fits(text: str, pattern: str) -> bool:
    return same_value(text, pattern) or fnmatchcase(text.casefold(), pattern.casefold())
