<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A call that is answered, and that the caller ends">
  <nop><action><log message="dialled [call_number] [timestamp]"/></action></nop>
  <send retrans="500"><![CDATA[
    INVITE [uri] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    From: <sip:+491713920001@ims.example.net>;tag=[pid]-[call_number]
    To: <[uri]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:phone[call_number]@[local_ip]:[local_port];transport=[transport]>
    X-Padding: [padding]
    P-Access-Network-Info: [pani]
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP[media_ip_type] [media_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0
  ]]></send>
  <recv response="100" optional="true"/>
  <label id="ringing"/>
  <recv response="180" optional="true" next="ringing"/>
  <recv response="200" rrs="true">
    <action><log message="answered [call_number] [timestamp]"/></action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    [routes]
    From: <sip:+491713920001@ims.example.net>;tag=[pid]-[call_number]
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
    From: <sip:+491713920001@ims.example.net>;tag=[pid]-[call_number]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <!-- A proxy says 100 to a BYE that is slow (RFC 4320, section 4.1). -->
  <recv response="100" optional="true"/>
  <recv response="200"/>
</scenario>
