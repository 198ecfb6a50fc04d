import pytest
from firmware_sim.mesh import Mesh
from firmware_sim.minicircuits import build_mesh


@pytest.mark.parametrize(
    ("setting_db", "sneak_db"), [(0, 41), (10, 61), (20, 80.7), (30, 98.6), (40, 108.6), (95, 111)]
)
def test_sneak_paths_match_a_circuit_model_of_the_splitters(setting_db, sneak_db):
    mesh = Mesh(6)
    for a in range(6):
        for b in range(a):
            mesh.set_attenuation(a, b, setting_db if (b, a) in ((0, 1), (1, 2)) else 95)
    pads_db = 30  # the circuit model had splitters only
    assert mesh.losses_db_from(0)[1] - pads_db == pytest.approx(16 + setting_db, abs=0.05)
    assert mesh.losses_db_from(0)[2] - pads_db == pytest.approx(sneak_db, abs=0.05)


def test_the_wire_protocol():
    mesh, [attenuator] = build_mesh(6)
    replies = []
    send = attenuator.connect(replies.append)
    assert replies.pop() == b"\n"
    for command, reply in [
        (":00:MN?", ":00:MN=ZTMN-0695B-S"),
        ("MN?", "MN=ZTMN-0695B-S"),
        (":01:CHAN:3:ATT?", "01:95.25"),
        (":01:CHAN:3:SETATT:40.0", ":01:1"),
        ("01:chan:3:att?", "01:40.0"),
        (":02:CHAN:1:2:3:4:SETATT:120", ":02:2"),
        (":02:CHAN:4:ATT?", "02:95.0"),
        (":05:CHAN:1:SETATT:10", ":05:0"),
        ("*IDN?", "-99 Unrecognized Command. Model: ZTMN-0695B-S SN=00000000001"),
    ]:
        for byte in f"{command}\r\n".encode():
            send(bytes([byte]))
        assert replies.pop() == f"{reply}\r\n".encode()
        assert not replies
    assert mesh.losses_db_from(1)[2] == pytest.approx(86, abs=0.01)  # 01:3 joins ports B and C
    attenuator.answer(":SL:CHAN:1:2:3:4:SETATT:95")
    assert mesh.losses_db_from(1)[2] == pytest.approx(141, abs=0.01)


@pytest.mark.parametrize("units", [6, 7, 40])
def test_every_pair_has_one_channel(units):
    _, attenuators = build_mesh(units)
    pairs = [pair for attenuator in attenuators for pair in attenuator.wiring.values()]
    assert len(pairs) == len(set(pairs)) == units * (units - 1) // 2
