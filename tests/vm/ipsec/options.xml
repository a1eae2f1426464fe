<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A datagram that is neither answered nor sent again">
  <send><![CDATA[
    OPTIONS sip:ims.example.net SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[server_port];branch=[branch]
    From: <sip:[user]@ims.example.net>;tag=[pid]
    To: <sip:ims.example.net>
    Call-ID: [call_id]
    CSeq: 1 OPTIONS
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
</scenario>
