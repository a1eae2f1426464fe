<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A call between the protected ports: it gets a 380, or is answered and the caller ends it">
  <send><![CDATA[
    INVITE [uri] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[server_port];branch=z9hG4bK-[pid]-invite
    From: <sip:[user]@ims.example.net>;tag=[pid]
    To: <[uri]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:[user]@[local_ip]:[server_port]>
    Accept: application/sdp, application/3gpp-ims+xml
    Security-Verify: [answer]
    X-Padding: [padding]
    P-Access-Network-Info: [pani]
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 [local_ip]
    s=-
    c=IN IP4 [local_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 0
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="380" optional="true" next="redirected"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[server_port];branch=[branch]
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <send><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[server_port];branch=[branch]
    [routes]
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <recv response="200" next="end"/>

  <label id="redirected"/>
  <send><![CDATA[
    ACK [uri] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[server_port];branch=z9hG4bK-[pid]-invite
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <label id="end"/>
</scenario>
