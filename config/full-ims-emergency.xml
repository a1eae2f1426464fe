<?xml version="1.0" encoding="UTF-8"?>
<!-- A network that carries emergency calls over IMS. They reach the P-CSCF first, even in a
     signalling storm; only those that it cannot serve get a 380.
     Replace the addresses, the network and the numbers with your own. -->
<sosgate version="1">
  <!-- To run it, name two devices: see docs/deploying/ports.md.
  <ports access="net_af_xdp0,iface=YOUR_INTERFACE" core="net_tap0,iface=core0"/>
  -->

  <pcscf uri="sip:pcscf.ims.example.net">
    <guard address="198.51.100.1" port="5060"/>
    <guard address="2001:db8::1" port="5060"/>
  </pcscf>

  <!-- The phones' addresses. sosgate answers no one else. -->
  <access prefix="198.18.0.0/15"/>
  <access prefix="2001:db8:1::/48"/>

  <!-- A phone's first REGISTER and an unregistered caller's INVITE open a TCP connection. This lets
       sosgate answer there too. Name any SBC that sends to the P-CSCF in <trunk prefix="..."/>. -->
  <streams answer="true"/>

  <lists>
    <home mcc="262" mnc="01">
      <number digits="112"/>
      <number digits="110" service="sos.police"/>
    </home>
    <include file="world.xml"/>
    <include file="partners.csv"/>
  </lists>

  <!-- With these, a roaming phone on a normal registration gets a 380 (5.2.10.4), and an ordinary
       call on an emergency registration gets a 403 (5.2.10.3). -->
  <registrations learn="true" capacity="250000"/>

  <!-- In a storm, new REGISTERs and ordinary calls get a 503, so that the P-CSCF goes on answering
       in about this time. The ceiling is a fixed limit on ordinary calls besides. -->
  <overload target-delay-ms="100" ceiling="5000" retry-after="5"/>

  <!-- SDP that describes circuit-switched media always gets a 380 (case 6). -->
  <policy then="forward" reason="Use the circuit-switched domain">
    <!-- Case 3: the emergency centres take no video. -->
    <unsupported feature="video"/>
    <!-- Case 4: nor eCall over IMS. -->
    <rule service="sos.ecall" then="redirect"/>
  </policy>

  <!-- If the core is silent, or refuses a dialled number, the caller gets a 380: see docs/guides/outages.md. -->
  <rescue/>
</sosgate>
