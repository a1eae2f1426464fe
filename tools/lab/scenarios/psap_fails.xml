<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Refuses each call">
  <recv request="INVITE"/>
  <send retrans="500"><![CDATA[
    SIP/2.0 480 Temporarily Unavailable
    [last_Via:]
    [last_From:]
    [last_To:];tag=[pid]-[call_number]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <recv request="ACK"/>
</scenario>
