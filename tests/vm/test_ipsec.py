"""Phones that send TCP inside the kernel's ESP, to Kamailio as the P-CSCF."""
import pytest
from ims import CROWDS_PCSCF, PCSCF, Handset, Ims, header

from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT
from tools.lab.wire import REDIRECT

IN_FRONT = f"""<sosgate version="1">
  <pcscf uri="sip:pcscf.ims.example.net"><guard address="{PCSCF}"/><guard address="{CROWDS_PCSCF}"/></pcscf>
  <lists>
    <home mcc="262" mnc="01"/>
    <partner mcc="242"><number digits="113" service="sos.ambulance"/></partner>
  </lists>
  {REDIRECT}
</sosgate>"""
BEHIND = ((ROOT / "config/behind-the-pcscf.xml").read_text()
          .replace('<include file="', '<include file="/usr/share/sosgate/'))
KERNELS_NAME = {"null": "ecb(cipher_null)", "aes-cbc": "cbc(aes)"}
LINK_RATE = 250
DATAGRAMS = 100


@pytest.fixture(scope="class")
def ims(booted, request):
    """A class's tests share it, since it takes long to start. Each has phones of its own."""
    network = Ims(booted)
    request.addfinalizer(network.stop)
    network.start(*request.cls.position)
    return network


def assert_sound(kernels, ciphers):
    """Each end has four SAs for each phone, with its cipher, and has refused no packet."""
    for kernel in kernels:
        assert kernel.errors == {}
        for phone, cipher in ciphers.items():
            assert [(sa.cipher, sa.window, sa.errors) for sa in kernel.sas.values()
                    if phone.address in (sa.source, sa.destination)] == [(KERNELS_NAME[cipher], 32, 0)] * 4


class TestInFront:
    position = IN_FRONT, "access", LINK_RATE

    def test_a_call_with_null_encryption_is_reported(self, ims):
        phone = Handset(ims, 1, "null")
        assert phone.call("tel:113").startswith("SIP/2.0 200 ")
        assert ims.vm.status()["carried"] == [{"carried": "esp/tcp", "due": "380", "count": 1}]
        assert "INVITE tel:113" in ims.seen_by_core()
        assert_sound(ims.kernels(), {phone: "null"})

    def test_an_emergency_registrations_encrypted_call_crosses_a_full_port(self, ims):
        def drops(status):
            return status["totals"]["ports"]["core"]["drops"]

        def once_full():
            status = ims.vm.status()
            return drops(status)["ordinary_queue_full"] and status

        normal = Handset(ims, 2, "aes-cbc")
        ims.start_flood(8 * LINK_RATE)
        before = wait_for(once_full, "a full port", 60)
        urgent = Handset(ims, 3, "aes-cbc", emergency=True)
        for phone in (normal, urgent):
            phone.send_datagrams(DATAGRAMS)
        assert urgent.call("urn:service:sos").startswith("SIP/2.0 200 ")
        after = ims.vm.status()
        ims.stop_flood()
        assert "INVITE urn:service:sos" in ims.seen_by_core()
        assert after["carried"] == before["carried"], "the call was not to be readable"
        assert drops(after)["ordinary_queue_full"] > drops(before)["ordinary_queue_full"] + LINK_RATE
        assert drops(after)["emergency_queue_full"] == 0

        # This call waits behind all that is queued, so what has not arrived by its end is lost.
        assert normal.call("tel:5550100").startswith("SIP/2.0 200 ")
        phones, pcscf = ims.kernels()
        lost = {phone: phones.sas[phone.sends_on].packets - pcscf.sas[phone.sends_on].packets
                for phone in (normal, urgent)}
        assert lost[urgent] == 0
        assert lost[normal] > DATAGRAMS / 10
        assert_sound([phones, pcscf], {normal: "aes-cbc", urgent: "aes-cbc"})


class TestBehind:
    position = BEHIND, "core"

    @pytest.mark.parametrize("number, cipher", enumerate(KERNELS_NAME, 1))
    def test_a_roamer_gets_the_380_inside_esp(self, ims, number, cipher):
        phone = Handset(ims, number, cipher)
        before, _ = ims.kernels()
        response = phone.call("tel:113")
        after, pcscf = ims.kernels()
        assert response.startswith("SIP/2.0 380 ")
        assert header(response, "P-Asserted-Identity") == phone.path
        assert phone.path == f"<sip:term-{phone.address}@pcscf.ims.example.net;lr>"
        assert header(response, "Contact") == "<urn:service:sos.ambulance>"
        assert header(response, "Content-Type").startswith("application/3gpp-ims+xml")
        assert response.index('<ims-3gpp version="1">') < response.index("<type>emergency</type>")
        assert response.index("<type>emergency</type>") < response.index("<reason>")
        assert after.sas[phone.receives_on].bytes - before.sas[phone.receives_on].bytes > len(response)
        assert_sound([after, pcscf], {phone: cipher})

        assert phone.call("tel:5550100").startswith("SIP/2.0 200 ")
        assert {each for each in ims.seen_by_core() if " tel:" in each} == {"INVITE tel:5550100"}
