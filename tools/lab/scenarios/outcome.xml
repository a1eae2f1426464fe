<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A caller from the injection file dials a number, and logs the final response and the times">
  <nop><action><log message="[field0] dialled [clock_tick]"/></action></nop>
  <send retrans="500"><![CDATA[
    INVITE tel:[field2] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number];rport
    From: <sip:[field0]@ims.example.net>;tag=[pid]-[call_number]
    To: <tel:[field2]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:[field0]@[local_ip]:[local_port]>
    P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=[field1]
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="380" optional="true" next="refused">
    <action><log message="[field0] 380 [clock_tick]"/></action>
  </recv>
  <recv response="403" optional="true" next="refused">
    <action><log message="[field0] 403 [clock_tick]"/></action>
  </recv>
  <recv response="404" optional="true" next="refused">
    <action><log message="[field0] 404 [clock_tick]"/></action>
  </recv>
  <recv response="408" optional="true" next="refused">
    <action><log message="[field0] 408 [clock_tick]"/></action>
  </recv>
  <recv response="480" optional="true" next="refused">
    <action><log message="[field0] 480 [clock_tick]"/></action>
  </recv>
  <recv response="200" rrs="true">
    <action><log message="[field0] 200 [clock_tick]"/></action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    [routes]
    From: <sip:[field0]@ims.example.net>;tag=[pid]-[call_number]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    [routes]
    From: <sip:[field0]@ims.example.net>;tag=[pid]-[call_number]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <recv response="200" next="done"/>
  <label id="refused"/>
  <send><![CDATA[
    ACK tel:[field2] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid]-[call_number];rport
    From: <sip:[field0]@ims.example.net>;tag=[pid]-[call_number]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <label id="done"/>
</scenario>
