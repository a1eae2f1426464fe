<?xml version="1.0" encoding="UTF-8"?>
<!-- Home-routed roaming (S8HR): a phone abroad still talks to this P-CSCF, which cannot reach the
     emergency centres there. So a roaming caller gets a 380 and redials in the visited network,
     while calls at home are forwarded (TS 24.229 5.2.10.4).
     Replace the addresses, the network and the numbers with your own. -->
<sosgate version="1">
  <!-- To run it, name two devices: see docs/deploying/ports.md.
  <ports access="net_af_xdp0,iface=YOUR_INTERFACE" core="net_tap0,iface=core0"/>
  -->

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
    <!-- The later include wins: the partners' own lists refine the world's. -->
    <include file="world.xml"/>
    <include file="partners.csv"/>
  </lists>

  <registrations learn="true"/>

  <policy then="forward" reason="Use the circuit-switched domain">
    <!-- A phone that dialled a URN knows of the emergency, and can register for it where it is. -->
    <rule network="roaming" then="redirect" action="when-urn" reason="Use the visited network"/>
  </policy>

  <!-- If the core is silent, or refuses a dialled number, the caller gets a 380: see docs/guides/outages.md. -->
  <rescue/>
</sosgate>
