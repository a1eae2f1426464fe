"""The names of the proxy itself, and of its hops."""
import shutil
import signal

import pytest
from proxy_lab import LISTS, PATIENT, both_transports, exchange
from sip_agent import Agent, DialogEnd

from tools.lab.hosts import Host, free_port, wait_for
from tools.lab.peers import Sosgate

BEYOND = "<sip:orig@scscf.example.net;lr>"


@pytest.mark.parametrize("route, own", [
    ("sip:pcscf.example.net;lr", True), ("sip:PCSCF.example.net:{port};lr", True), ("sip:edge.example.net;lr", True),
    ("sip:any.example.net:{port};maddr=127.0.0.1;lr", True), ("sip:192.0.2.7:5070;lr", True),
    ("sip:pcscf.example.net:9;lr", False), ("sip:192.0.2.7;lr", False), ("sip:other.example.net;lr", False),
])
def test_a_route_that_names_the_proxy_is_taken_off(network, route, own):
    net = network('probe-ms="0" aliases="edge.example.net 192.0.2.7:5070"')
    route = f"<{route.format(port=net.port)}>"
    net.dial("tel:5550100", headers={"Route": [route, BEYOND]})
    assert net.core.expect("INVITE").all("Route") == [route] * (not own) + [BEYOND]


def test_a_psap_gets_no_route_but_its_own(centre):
    net = centre()
    net.dial(headers={"Route": ["<sip:ecscf.example.net;lr>", BEYOND]})
    assert net.default.expect("INVITE").all("Route") == [f"<{net.default.uri};lr>"]


@both_transports
def test_peers_are_told_the_advertised_address(network, tcp):
    net = network('probe-ms="0" advertise="192.0.2.7:5070"', tcp=tcp, core_tcp=tcp)
    assert "@192.0.2.7:5070;" in net.register()
    caller, callee = net.connect(net.first)
    assert "@192.0.2.7:5070;" in caller.headers["Route"][0]
    bye = exchange(caller, callee, "BYE")
    assert (" 192.0.2.7:5070;" in bye.all("Via")[0], bye["Route"]) == (True, "")


class Named:
    """The proxy and the E-CSCF with hops by name, and dnsmasq as their DNS server."""

    def __init__(self, stack, folder, tcp=False):
        self.host, self.port, self.dns_port = Host(stack, folder, "here", isolated=False), free_port(), free_port()
        self.inner, self.tcp = free_port(), tcp
        self.phone, self.core = Agent(stack, "127.0.0.3"), Agent(stack, "::1")
        self.first, self.second = Agent(stack, "127.0.0.4", tcp), Agent(stack, "127.0.0.5", tcp)
        self.dns = self.serve(self.first, self.second)
        options = f'dns="127.0.0.1:{self.dns_port}" {PATIENT}'
        self.config = f"""<sosgate version="1">{LISTS}
          <proxy listen="127.0.0.1:{self.port} [::1]:{self.port}" next-hop="sip:core.test:{self.core.port}"
                 {options}>
            <route uri="sip:unknown.test"/><route uri="sip:ecscf.test:{self.inner}"/></proxy>
          <ecscf listen="127.0.0.1:{self.inner}" probe-ms="0" {options}><psap uri="sip:psap.test"/></ecscf>
          </sosgate>"""
        self.gate = Sosgate(self.host, self.config)

    def serve(self, *psaps, more=()):
        records = ["--host-record=core.test,::1", "--host-record=ecscf.test,127.0.0.1",
                   "--host-record=other.test,127.0.0.5", *more]
        for n, psap in enumerate(psaps):
            records += [f"--host-record=p{n}.test,{psap.address}",
                        f"--srv-host=_sip._{'tcp' if self.tcp else 'udp'}.psap.test,p{n}.test,{psap.port},{n}"]
        server = self.host.start(shutil.which("dnsmasq") or "/usr/sbin/dnsmasq", "--no-daemon", "--conf-file=/dev/null",
                                 "--no-resolv", "--no-hosts", "--local=/#/", "--bind-interfaces",
                                 "--listen-address=127.0.0.1", f"--port={self.dns_port}", *records)
        server.wait_for_text("started")
        return server

    def call(self, psap):
        sent = self.phone.request(self.port, "tel:112")
        invite = psap.expect("INVITE")
        psap.answer(invite, 100)
        assert invite["Call-ID"] == sent["Call-ID"]
        return invite

    def psap_name(self):
        return self.gate.status()["ecscf"]["names"][0]


@both_transports
def test_hops_are_found_by_srv_a_and_aaaa_records(lab, tcp):
    net = lab(Named, tcp)
    invite = net.call(net.first)
    assert (invite["Route"], invite.tcp) == ("<sip:psap.test;lr>", tcp)
    net.first.answer(invite, 503)
    net.second.answer(net.second.expect("INVITE"), 200)
    net.phone.expect(200)
    net.phone.request(net.port, "tel:5550100")
    net.core.expect("INVITE")
    assert [each["alive"] for each in net.gate.status()["proxy"]["routes"]] == [False, True]


def test_a_search_domain_serves_only_a_short_name(lab, monkeypatch):
    monkeypatch.setenv("LOCALDOMAIN", "office.test")
    monkeypatch.setenv("RES_OPTIONS", "ndots:1")
    net = lab(Named)
    net.dns.stop()
    net.serve(more=["--address=/office.test/127.0.0.9", f"--srv-host=_sip._udp.psap.test,p0.test,{net.first.port}",
                    "--srv-host=_sip._udp.psap.test,p1,5060"])
    net.gate.config.write_text(net.config.replace("unknown.test", "short:5060").replace("ecscf.test", "gone.test"))
    net.gate.command("reload")

    def addresses():
        return {each["name"]: each["addresses"] for each in net.gate.status()["proxy"]["names"]}
    wait_for(lambda: addresses().get("short") == ["127.0.0.9:5060"] and "gone.test" in addresses(), "the short name")
    assert addresses()["gone.test"] == []
    net.gate.config.write_text(net.config.replace("sip:psap.test", "sip:psap.test;transport=udp"))
    net.gate.command("reload")
    wait_for(lambda: "udp" in net.gate.status()["ecscf"]["psaps"][0]["uri"], "the new hop")
    assert not any("127.0.0.9" in each for each in net.psap_name()["addresses"])


@pytest.mark.parametrize("record", ["--cname=moving.test,{}.test,2", "--srv-host=_sip._udp.moving.test,{}.test,5060"])
def test_the_shortest_ttl_on_the_way_to_an_address_counts(lab, record):
    net = lab(Named)
    hosts = ["--host-record=a.test,127.0.0.6,3600", "--host-record=b.test,127.0.0.7,3600", "--local-ttl=2"]
    for name, address in (("a", "127.0.0.6:5060"), ("b", "127.0.0.7:5060")):
        net.dns.stop()
        net.dns = net.serve(more=[*hosts, record.format(name)])
        if name == "a":
            net.gate.config.write_text(net.config.replace("sip:psap.test", "sip:moving.test"))
            net.gate.command("reload")
        wait_for(lambda: net.psap_name()["addresses"] == [address], f"the address of {name}")


@pytest.mark.parametrize("target", ["localhost", "127.0.0.1"])
def test_an_srv_target_may_be_in_the_hosts_file_or_be_an_address(lab, target):
    net = lab(Named)
    net.dns.stop()
    net.serve(more=[f"--srv-host=_sip._udp.psap.test,{target},5999"])
    wait_for(lambda: net.psap_name()["addresses"] == ["127.0.0.1:5999"], "the address")


@pytest.mark.parametrize("outage", ["silent", "gone", "records lost"])
def test_the_last_good_answer_outlasts_an_outage_of_dns(lab, outage):
    net = lab(Named)
    net.dns.popen.send_signal(signal.SIGSTOP) if outage == "silent" else net.dns.stop()
    if outage == "records lost":
        net.dns = net.serve()
    wait_for(lambda: not net.psap_name()["fresh"], "a lookup to fail", 20)
    net.call(net.first)
    net.dns.stop(signal.SIGKILL)
    net.serve(net.second)
    wait_for(lambda: net.psap_name()["addresses"] == [net.second.place], "the new answer", 20)
    net.call(net.second)


def test_a_reload_in_an_outage_keeps_the_addresses_of_a_host(lab):
    net = lab(Named)
    net.dns.stop()
    net.gate.config.write_text(net.config.replace("sip:psap.test", "sip:psap.test;transport=tcp"))
    net.gate.command("reload")
    wait_for(lambda: "tcp" in net.gate.status()["ecscf"]["psaps"][0]["uri"], "the new hop")
    assert net.call(net.first).tcp
    assert "psap.test does not resolve" in net.gate.command("status")


def test_a_server_that_leaves_dns_keeps_its_dialogs(lab):
    net = lab(Named)
    net.first.answer(net.call(net.first), 200, {"Contact": "<sip:desk@psap.test>"})
    caller = DialogEnd(net.phone, net.port, net.phone.expect(200), "sip:desk@psap.test", True)
    net.dns.stop()
    net.serve(net.second)
    wait_for(lambda: net.psap_name()["addresses"] == [net.second.place], "the new answer")
    caller.request("BYE")
    net.first.expect("BYE")


def test_each_address_of_the_lrf_is_asked_and_may_name_a_psaps_address(lab):
    net = lab(Named)
    lrf = 'lrf="sip:psap.test" lrf-timeout-ms="8000"'  # each address has half of that
    net.gate.config.write_text(net.config.replace('probe-ms="0"', f'probe-ms="0" {lrf}'))
    net.gate.command("reload")
    net.call(net.first)
    net.second.answer(net.second.expect("INVITE"), 302, {"Contact": f"<sip:chosen@{net.second.place}>"})
    net.second.expect("ACK")
    assert net.second.expect("INVITE")["Route"] == f"<sip:chosen@{net.second.place};lr>"


def test_no_call_is_lost_while_a_reload_awaits_its_names(lab):
    net = lab(Named)
    net.dns.popen.send_signal(signal.SIGSTOP)
    net.gate.config.write_text(net.config.replace("sip:psap.test", f"sip:other.test:{net.second.port}"))
    net.gate.command("reload")
    net.call(net.first)
    net.dns.popen.send_signal(signal.SIGCONT)
    wait_for(lambda: "other.test" in net.gate.status()["ecscf"]["psaps"][0]["uri"], "the new hop")
    net.call(net.second)


def test_the_two_roles_reach_each_other_whatever_they_advertise(chain, stack):
    nat = Agent(stack, "127.0.0.9")
    net = chain(psaps=1, options=f'advertise="{nat.place}"', of_proxy=f'advertise="{Agent(stack, "127.0.0.8").place}"')
    caller, callee = net.connect(net.psaps[0])
    callee.port = net.inner
    exchange(callee, caller, "BYE")
    nat.expect_nothing()


@pytest.mark.parametrize("for_udp", [
    "--srv-host=_sip._udp.psap.test", "--srv-host=_sip._udp.psap.test,none.test,5060",
    "--server=/_sip._udp.psap.test/127.0.0.1#{closed}"])
def test_records_for_udp_that_lead_nowhere_hide_none_for_tcp(lab, for_udp):
    net = lab(Named, True)
    net.dns.stop()
    net.serve(net.second, more=[for_udp.format(closed=free_port())])
    wait_for(lambda: [net.second.place in each for each in net.psap_name()["addresses"]] == [True], "the new answer")
    assert net.call(net.second).tcp


def test_a_dialog_stays_with_another_node_that_has_the_advertised_address(network, stack):
    node = Agent(stack, "127.0.0.9")
    net = network(sections=f'<ecscf listen="127.0.0.1:{free_port()}" advertise="{node.place}" probe-ms="0">'
                           '<psap uri="sip:127.0.0.1:9"/></ecscf>')
    net.dial()
    net.first.answer(net.first.expect("INVITE"), 200, {"Contact": node.contact()})
    DialogEnd(net.phone, net.port, net.phone.expect(200), node.contact(), True).request("ACK")
    node.expect("ACK")
