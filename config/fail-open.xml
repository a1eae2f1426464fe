<?xml version="1.0" encoding="UTF-8"?>
<!-- Two members of a Linux bridge, which carries the traffic whenever sosgate does not. The files in
     network/ make access0, core0 and the bridge: see docs/deploying/fail-open.md.
     Replace the addresses and the numbers with your own. -->
<sosgate version="1">
  <ports access="net_af_xdp0,iface=access0" core="net_af_xdp1,iface=core0"/>

  <pcscf uri="sip:pcscf.ims.example.net">
    <guard address="198.51.100.1"/>
  </pcscf>

  <lists>
    <everywhere><number digits="112"/></everywhere>
    <partner mcc="242"><number digits="113" service="sos.ambulance"/></partner>
  </lists>

  <registrations learn="true" file="/var/lib/sosgate/registrations"/>

  <policy then="forward" reason="Use the circuit-switched domain">
    <rule plmn="242" service="sos.ambulance" then="redirect" reason="Use the circuit-switched domain"/>
  </policy>

  <!-- If the core is silent, or refuses a dialled number, the caller gets a 380: see docs/guides/outages.md. -->
  <rescue/>
</sosgate>
