<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A new phone that registers, meets a challenge, and gives up on a 503">
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.net SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    From: <sip:[pid]-[call_number]@ims.example.net>;tag=[call_number]
    To: <sip:[pid]-[call_number]@ims.example.net>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Max-Forwards: 70
    Contact: <sip:[pid]-[call_number]@[local_ip]:[local_port]>
    Expires: 600000
    Content-Length: 0

  ]]></send>
  <recv response="503" optional="true" next="end"/>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims.example.net SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    From: <sip:[pid]-[call_number]@ims.example.net>;tag=[call_number]
    To: <sip:[pid]-[call_number]@ims.example.net>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Max-Forwards: 70
    Contact: <sip:[pid]-[call_number]@[local_ip]:[local_port]>
    Expires: 600000
    [authentication username=phone password=lab]
    Content-Length: 0

  ]]></send>
  <recv response="503" optional="true" next="end"/>
  <recv response="200">
    <action><log message="registered [call_number] [timestamp]"/></action>
  </recv>
  <label id="end"/>
</scenario>
