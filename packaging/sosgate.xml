<?xml version="1.0" encoding="UTF-8"?>
<!-- See sosgate.xml(5), and the examples in /usr/share/sosgate. -->
<sosgate version="1" mode="monitor">
  <!-- Name the two devices, and replace the P-CSCF and the network with your own. When
       `sosgate status` shows the verdicts that you expect, remove mode="monitor".
  <ports access="net_af_xdp0,iface=YOUR_INTERFACE" core="net_tap0,iface=core0"/>
  -->
  <pcscf uri="sip:pcscf.ims.example.net"/>
  <lists>
    <everywhere>
      <number digits="112"/>
      <number digits="911"/>
    </everywhere>
  </lists>
  <registrations learn="true" file="/var/lib/sosgate/registrations"/>
  <policy then="redirect" reason="Use the circuit-switched domain"/>
</sosgate>
