<?xml version="1.0" encoding="UTF-8"?>
<scenario name="The first REGISTER, in the clear, and its challenge">
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.net SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    From: <sip:[user]@ims.example.net>;tag=[pid]
    To: <sip:[user]@ims.example.net>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Max-Forwards: 70
    Contact: <sip:[user]@[local_ip]:[local_port][sos]>
    Expires: 600
    Authorization: Digest username="[user]", realm="ims.example.net", uri="sip:ims.example.net", nonce="", response=""
    Supported: path
    Require: sec-agree
    Proxy-Require: sec-agree
    Security-Client: [offer]
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="401"/>
</scenario>
