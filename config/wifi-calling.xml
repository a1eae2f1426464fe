<?xml version="1.0" encoding="UTF-8"?>
<!-- Wi-Fi calling: the network cannot locate a caller on Wi-Fi, so those get a 380 and redial over
     the mobile network. Other emergency calls are forwarded (TS 24.229 5.2.10.5, case 5).
     sosgate stands behind the ePDG, where the IPsec tunnels have ended.
     Replace the addresses, the network and the numbers with your own. -->
<sosgate version="1">
  <!-- To run it, name two devices: see docs/deploying/ports.md.
  <ports access="net_af_xdp0,iface=YOUR_INTERFACE" core="net_tap0,iface=core0"/>
  -->

  <pcscf uri="sip:pcscf.ims.example.net">
    <guard address="198.51.100.1" port="5060"/>
    <guard address="2001:db8::1" port="5060"/>
  </pcscf>

  <!-- On Wi-Fi a phone may name its last cell in Cellular-Network-Info; then that country's list
       applies too. -->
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

  <registrations learn="true"/>

  <policy then="forward" reason="Use the mobile network for emergency calls">
    <!-- Each is a prefix: the first covers IEEE-802.11n, IEEE-802.11ac and so on. -->
    <rule access="IEEE-802.11" then="redirect"/>
    <rule access="3GPP-WLAN" then="redirect"/>
  </policy>

  <!-- If the core is silent, or refuses a dialled number, the caller gets a 380: see docs/guides/outages.md. -->
  <rescue/>
</sosgate>
