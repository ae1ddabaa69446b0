"""Goals and plan: by goals, by hand, or from a file."""

from shell import planning, state
from views.design import by_hand, collection, optimise


def render() -> None:
    mode = planning.heading("design")
    if mode == "plans":
        collection.render()
    elif mode == "hand" and state.working_case().goals:
        by_hand.render()
    else:
        optimise.render()
