"""One probe: a burst that is not relayed, and so shows who is directly in range."""

from harness.rig.consoles import Event
from harness.rig.units import Units


def probe(units: Units, sender: str, longest_s: float) -> dict[str, Event] | None:
    """Who heard it. None if it was refused or disturbed: then not every unit could say."""
    consoles = units.consoles
    token = units.tokens.issue()
    reply = consoles.send_once(sender, "probe", token)
    until_s = units.clock.now_s() + longest_s + consoles.reply_timeout_s
    events = []
    while event := consoles.next_event(until_s):
        events.append(event)
        if (event.unit, event.line.kind) == (sender, "idle"):
            break
    # A console answers in order, so after this no report of the probe is still on its way.
    states = units.ping(units.names).values()
    events += consoles.pending_events()
    disturbances = [event for event in events if units.note(event)]
    if (
        consoles.take_lost_output()
        or disturbances
        or not (reply and reply.kind == "ok")
        or not all(state and state.fields.get("state", "standby") == "standby" for state in states)
    ):
        units.leave_standby()
        return None
    return {
        event.unit: event
        for event in events
        if event.line.kind == "probe" and event.line.fields.get("token", token) == token
    }
