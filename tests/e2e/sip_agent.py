"""A SIP peer on loopback that sends exactly what a test says, and shows what it gets."""
import itertools
import re
import select
import socket
import time

from tools.lab.hosts import free_port
from tools.lab.peers import in_brackets
from tools.sip_messages import SDP, lte_cell

# Shorter than the 10 s and more after which the proxy tries another way by itself.
EXPECT_SECONDS = 9
POLL_SECONDS = 0.1

serial = itertools.count(1)


class Message:
    def __init__(self, data, reply=None, tcp=False):
        self.text, self.reply, self.tcp = data.decode(), reply, tcp
        head, _, self.body = self.text.partition("\r\n\r\n")
        self.start, *lines = head.split("\r\n")
        self.fields = [tuple(part.strip() for part in line.split(":", 1)) for line in lines]
        first, self.uri = self.start.split()[:2]
        self.kind = int(self.uri) if first == "SIP/2.0" else first
        self.skippable = self.kind == 100

    def may_be_retransmitted(self):
        """By a timer of the proxy's, whenever the test is slow to respond or to acknowledge (RFC 3261 section 17)."""
        return isinstance(self.kind, str) or (self.kind >= 300 and not self.tcp and self["CSeq"].endswith("INVITE"))

    def all(self, name):
        return [value for key, value in self.fields if key.lower() == name.lower()]

    def __getitem__(self, name):
        return ", ".join(self.all(name))

    def __repr__(self):
        return self.text


def compose(start, headers, body=""):
    lines = [f"{name}: {value}" for name, values in headers.items() if values
             for value in ([values] if isinstance(values, str) else values)]
    return "\r\n".join([start, *lines, f"Content-Length: {len(body.encode())}", "", body]).encode()


class Agent:
    """Listens on UDP and TCP. It answers OPTIONS by itself while it is being read.

    One that is `behind_nat` names a private address, and takes no connections.
    """

    def __init__(self, stack, address="127.0.0.1", tcp=False, behind_nat=False):
        self.stack, self.address, self.tcp, self.port = stack, address, tcp, free_port()
        self.family = socket.AF_INET6 if ":" in address else socket.AF_INET
        self.udp = stack.enter_context(socket.socket(self.family, socket.SOCK_DGRAM))
        self.udp.bind((address, self.port))
        self.server = stack.enter_context(socket.create_server((address, self.port), family=self.family))
        self.place = f"{in_brackets(address)}:{self.port}"
        self.gate = "::1" if ":" in address else "127.0.0.1"
        self.listening, self.probed = [self.server], 200
        if behind_nat:
            self.place, self.listening = f"10.1.2.3:{self.port}", []
            self.server.close()
        self.uri = f"sip:{self.place}" + ";transport=tcp" * tcp
        self.buffers, self.inbox, self.seen, self.connection = {}, [], set(), None

    def close(self):
        for each in (self.udp, self.server, *self.buffers):
            each.close()

    def drop_connections(self):
        for each in self.buffers:
            each.close()
        self.buffers, self.connection = {}, None

    def send(self, data, port):
        if not self.tcp:
            return self.udp.sendto(data, (self.gate, port))
        if not self.connection:
            self.connection = self.stack.enter_context(
                socket.create_connection((self.gate, port), source_address=(self.address, 0)))
            self.buffers[self.connection] = b""
        return self.connection.sendall(data)

    def read(self, seconds):
        for ready in select.select([self.udp, *self.listening, *self.buffers], [], [], max(seconds, 0))[0]:
            if ready is self.server:
                self.buffers[self.stack.enter_context(ready.accept()[0])] = b""
            elif ready is self.udp:
                data, source = ready.recvfrom(65535)
                self.take(Message(data, lambda answer, to=source: self.udp.sendto(answer, to)))
            elif data := ready.recv(65535):
                self.buffers[ready] += data
                self.split(ready)
            else:
                del self.buffers[ready]

    def split(self, connection):
        while found := re.match(rb".*?Content-Length: (\d+)\r\n\r\n", self.buffers[connection], re.S):
            end = found.end() + int(found[1])
            if len(self.buffers[connection]) < end:
                return
            data, self.buffers[connection] = self.buffers[connection][:end], self.buffers[connection][end:]
            self.take(Message(data, connection.sendall, tcp=True))

    def take(self, message):
        if message.kind == "OPTIONS":
            if self.probed:
                self.answer(message, self.probed)
        elif not (message.may_be_retransmitted() and message.text in self.seen):
            # The proxy repeats a provisional response by itself, half a second after a phone has a new connection.
            message.skippable |= message.kind in range(200) and message.tcp and message.text in self.seen
            self.seen.add(message.text)
            self.inbox.append(message)

    def expect(self, kind, seconds=EXPECT_SECONDS):
        """The next message, which must be of this method or status. One that is skippable counts only if it is wanted.

        Time in which the test itself did not run is not counted.
        """
        while not self.inbox or (self.inbox[0].skippable and self.inbox[0].kind != kind and self.inbox.pop(0)):
            if not self.inbox:
                assert seconds > 0, f"no {kind} came"
                start = time.monotonic()
                self.read(POLL_SECONDS)
                seconds -= min(time.monotonic() - start, POLL_SECONDS)
        assert self.inbox[0].kind == kind, self.inbox[0]
        return self.inbox.pop(0)

    def expect_nothing(self, seconds=0.2):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.read(deadline - time.monotonic())
        assert [each for each in self.inbox if each.kind != 100] == []

    def via(self):
        return f"SIP/2.0/{'TCP' if self.tcp else 'UDP'} {self.place};branch=z9hG4bK{next(serial)};rport"

    def request(self, port, uri, method="INVITE", headers=None, body=None):
        number = next(serial)
        body = (SDP if method == "INVITE" else "") if body is None else body
        data = compose(f"{method} {uri} SIP/2.0", {
            "Via": self.via(), "Max-Forwards": "70", "From": f"<sip:alice@example.net>;tag=f{number}",
            "To": f"<{uri}>", "Call-ID": f"call-{number}", "CSeq": f"1 {method}", "Contact": self.contact(),
            "P-Access-Network-Info": lte_cell("26201"), "Content-Type": "application/sdp" * bool(body),
            **(headers or {})}, body)
        self.send(data, port)
        return Message(data)

    def contact(self):
        return f"<{self.uri.replace(':', ':user@', 1)}>"

    def follow(self, port, request, method, to=None):
        """A CANCEL, or the ACK to a failure."""
        headers = {name: request[name] for name in ("Via", "From", "Call-ID")}
        self.request(port, request.uri, method, {**headers, "To": to or request["To"]})

    def answer(self, request, status, headers=None):
        tag = "" if "tag=" in request["To"] or status == 100 else f";tag=t{self.port}"
        copied = {name: request.all(name) for name in ("Via", "Record-Route", "From", "Call-ID", "CSeq")}
        data = compose(f"SIP/2.0 {status} Phrase",
                       {**copied, "To": request["To"] + tag, "Contact": self.contact(), **(headers or {})})
        request.reply(data)
        return Message(data)


class DialogEnd:
    """One end of a dialog, made from the response that it sent or got."""

    def __init__(self, agent, port, response, remote_contact, caller):
        routes = re.findall("<[^>]*>", response["Record-Route"])
        names = [response["From"], response["To"]]
        self.agent, self.port, self.uri, self.sequence = agent, port, remote_contact.strip("<>"), 1
        self.headers = {"Route": routes[::-1] if caller else routes, "From": names[not caller], "To": names[caller],
                        "Call-ID": response["Call-ID"]}

    def request(self, method, headers=None):
        self.sequence += method != "ACK"
        return self.agent.request(self.port, self.uri, method,
                                  {**self.headers, "CSeq": f"{self.sequence} {method}", **(headers or {})})
