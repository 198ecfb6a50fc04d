"""The reference protocol again, as one would write it for SimPy and for Storm."""

import math

import simpy
import stormpy

SLOTS, WAKE, FRAME = 16, 13.368, 46


def simpy_flood(graph, origin, random):
    """The units that sound. Time is in slots."""
    env, sending, sounded = simpy.Environment(), {origin: (0, FRAME)}, {origin}

    def audible(unit):
        bursts = (sending[other] for other in graph[unit] if other in sending)
        return [end for start, end in bursts if start < env.now < end]

    def run(unit):
        yield env.timeout(random.uniform(0, WAKE))
        while len(heard := audible(unit)) != 1:
            if env.now > FRAME * (len(sounded) + 1):
                return
            yield env.timeout(heard[0] - env.now + random.uniform(0, WAKE) if heard else WAKE)
        sounded.add(unit)
        frame, window = heard[0], SLOTS
        while True:
            start = frame + window + random.randrange(SLOTS)
            yield env.timeout(start - env.now)
            if not any(
                s < start < e for other in graph[unit] for s, e in [sending.get(other, (0, 0))]
            ):
                sending[unit] = start, frame + FRAME
                return
            frame, window = frame + FRAME, 0

    for unit in set(graph) - {origin}:
        env.process(run(unit))
    env.run()
    return sounded


def prism_model(graph, origin):
    """Slot by slot. The states: standby, decoded, late, early, sending, deferred, done, noise."""
    last, oldest = 2 * SLOTS, math.ceil(WAKE)
    lines = [
        "dtmc",
        f"module clock t: [0..{last}]; p: bool;",
        f"[draw] t<{last} & !p -> (p'=true); [hear] p -> (p'=false) & (t'=t+1);",
        f"[frame] t={last} -> (t'=0); endmodule",
    ]
    for unit in graph:
        s, a, n = f"s{unit}", f"a{unit}", f"n{unit}"
        start = 6 if unit == origin else 2 if unit in graph[origin] else 0
        left = f"(({s}=3 ? {SLOTS} : {last}) - t)"
        drawing = f"({s}=3 | {s}=2 & t>={SLOTS})"
        lines += [
            f"formula {n} = {'+'.join(f'(s{other}=4 ? 1 : 0)' for other in graph[unit])};",
            f"module u{unit} {s}: [0..7] init {start}; {a}: [0..{oldest}];",
            f"[draw] ({s}=2 | {s}=3) & {n}>0 -> ({s}'=5);",
            f"[draw] {drawing} & {n}=0 -> 1/{left}: ({s}'=4) + 1-1/{left}: true;",
            f"[draw] {s}!=2 & {s}!=3 | {s}=2 & t<{SLOTS} & {n}=0 -> true;",
            f"[hear] {s}=0 & {n}=1 -> ({a}'=min({a}+1, {oldest}));",
            f"[hear] {s}=0 & {n}>1 -> min(1, {a}/{WAKE}): ({s}'=1) & ({a}'=0)"
            f" + 1-min(1, {a}/{WAKE}): ({s}'=7) & ({a}'=0);",
            f"[hear] {s}!=0 | {n}=0 -> true;",
            f"[frame] true -> ({a}'=0) & ({s}'= ({s}=1 | {s}=0 & {n}=1) ? 2 : ({s}=5 ? 3 :"
            f" ({s}=4 ? 6 : ({s}=7 ? 0 : {s}))));",
            "endmodule",
        ]
    return "\n".join(lines)


def storm_misses(graph, origin, folder):
    (path := folder / "flood.pm").write_text(prism_model(graph, origin))
    program = stormpy.parse_prism_program(str(path))
    queries = ";".join(f"P=? [F s{unit}>0 & s{unit}<7]" for unit in sorted(graph))
    properties = stormpy.parse_properties(queries, program)
    model = stormpy.build_model(program, properties)
    return [
        1 - stormpy.model_checking(model, each).get_value(model.initial_states[0])
        for each in properties
    ]
