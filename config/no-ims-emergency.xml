<?xml version="1.0" encoding="UTF-8"?>
<!-- A network that carries no emergency calls over IMS. Each one gets a 380, and the phone redials
     in the circuit-switched domain (TS 24.229 5.2.10.5, cases 1 and 2).
     Replace the addresses, the network and the numbers with your own. -->
<sosgate version="1">
  <!-- To run it, name two devices: see docs/deploying/ports.md.
  <ports access="net_af_xdp0,iface=YOUR_INTERFACE" core="net_tap0,iface=core0"/>
  -->

  <!-- Add tag-secret="..." when there are several nodes, and give them all the same. -->
  <pcscf uri="sip:pcscf.ims.example.net">
    <guard address="198.51.100.1" port="5060"/>
    <guard address="2001:db8::1" port="5060"/>
  </pcscf>

  <!-- A phone's first REGISTER and an unregistered caller's INVITE open a TCP connection. This lets
       sosgate answer there too. Name any SBC that sends to the P-CSCF in <trunk prefix="..."/>. -->
  <streams answer="true"/>

  <lists>
    <home mcc="262" mnc="01">
      <number digits="112"/>
      <number digits="110" service="sos.police"/>
    </home>
    <include file="world.xml"/>
  </lists>

  <!-- Android trusts a 380 only if it asserts the Path URI of the phone's registration. -->
  <registrations learn="true"/>

  <policy then="redirect" reason="Use the circuit-switched domain"/>
</sosgate>
