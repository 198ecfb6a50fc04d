import pytest

from firmware_sim.instruments.base import Hardware
from firmware_sim.instruments.minicircuits import SIX_PORT_WIRING, MeshController
from firmware_sim.networks import Mesh


@pytest.mark.parametrize(
    ("setting_db", "sneak_db"), [(0, 41), (10, 61), (20, 80.7), (30, 98.6), (40, 108.6), (95, 111)]
)
def test_sneak_paths_match_a_circuit_model_of_the_splitters(setting_db, sneak_db):
    mesh = Mesh(6)
    for a in range(6):
        for b in range(a):
            mesh.set_path(a, b, 16, setting_db if (b, a) in ((0, 1), (1, 2)) else 95)
    assert mesh.losses_db_from(0)[1] == pytest.approx(16 + setting_db, abs=0.05)
    assert mesh.losses_db_from(0)[2] == pytest.approx(sneak_db, abs=0.05)


def test_the_wire_protocol_of_the_mesh():
    set_to = {}
    wires = {name: lambda db, name=name: set_to.update({name: db}) for name in SIX_PORT_WIRING}
    replies = []
    send = MeshController(Hardware("1", wires)).connect(replies.append)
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
        ("*IDN?", "-99 Unrecognized Command. Model: ZTMN-0695B-S SN=1"),
    ]:
        for byte in f"{command}\r\n".encode():
            send(bytes([byte]))
        assert replies.pop() == f"{reply}\r\n".encode()
        assert not replies
    assert (set_to["01:3"], set_to["02:1"]) == (40, 95)
