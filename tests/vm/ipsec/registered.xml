<?xml version="1.0" encoding="UTF-8"?>
<scenario name="The second REGISTER, between the protected ports">
  <send><![CDATA[
    REGISTER sip:ims.example.net SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[server_port];branch=[branch]
    From: <sip:[user]@ims.example.net>;tag=[pid]
    To: <sip:[user]@ims.example.net>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Max-Forwards: 70
    Contact: <sip:[user]@[local_ip]:[server_port][sos]>
    Expires: 600
    Authorization: Digest username="[user]", realm="ims.example.net", uri="sip:ims.example.net", nonce="bGFi", response="0"
    Supported: path
    Require: sec-agree
    Proxy-Require: sec-agree
    Security-Client: [offer]
    Security-Verify: [answer]
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200"/>
</scenario>
