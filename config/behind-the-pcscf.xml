<?xml version="1.0" encoding="UTF-8"?>
<!-- Behind the P-CSCF, toward the core: the P-CSCF has ended each phone's TCP and IPsec, so the
     workers can answer for every phone, even one that encrypts. The P-CSCF relays the 380.

       phones ── P-CSCF ── access port │ sosgate │ core port ── I-CSCF, S-CSCF, E-CSCF

     The P-CSCF must send to the core over UDP, long requests too: TCP is read, but not answered.
     docs/deploying/behind-kamailio.md says what else it must do.
     Replace the addresses, the network and the numbers with your own. -->
<sosgate version="1">
  <!-- To run it, name two devices: see docs/deploying/ports.md. All phones share the P-CSCF's address
       here, so one worker gets them all, unless the P-CSCF sends from many ports and hash="ports".
  <ports access="net_af_xdp0,iface=TOWARD_THE_PCSCF" core="net_af_xdp1,iface=TOWARD_THE_CORE"/>
  -->

  <!-- A phone trusts a 380 only if it asserts the Path URI of its registration. That is learned from
       each 200 to a REGISTER; for a phone that is not known, give the P-CSCF's own Path URI here. -->
  <pcscf uri="sip:term@pcscf.ims.example.net;lr">
    <!-- Here the guards are what the P-CSCF sends to. Name those that get its REGISTERs too. -->
    <guard address="198.51.100.11" port="5060"/> <!-- I-CSCF -->
    <guard address="198.51.100.12" port="5060"/> <!-- S-CSCF -->
    <guard address="198.51.100.13" port="5060"/> <!-- E-CSCF -->
    <guard address="198.51.100.14" port="5060"/> <!-- second E-CSCF -->
  </pcscf>

  <!-- Only the P-CSCFs are answered. -->
  <access prefix="198.51.100.1/32"/>

  <!-- A cell that the P-CSCF has marked network-provided wins over the one that the phone names. -->
  <lists>
    <home mcc="262" mnc="01">
      <number digits="112"/>
      <number digits="110" service="sos.police"/>
    </home>
    <include file="world.xml"/>
    <include file="partners.csv"/>
  </lists>

  <!-- Phones are told apart by their own Via, the last one, and their Contact. -->
  <registrations learn="true"/>

  <!-- One source carries every phone's emergency calls. -->
  <overload source-rate="20000"/>

  <policy then="forward" reason="Use the circuit-switched domain">
    <rule network="roaming" then="redirect" action="when-urn" reason="Use the visited network"/>
  </policy>

  <!-- If the core is silent, or refuses a dialled number, the caller gets a 380: see docs/guides/outages.md.
       A P-CSCF with several E-CSCFs must try its next one after a 380, not only after a 408 or a 5xx. -->
  <rescue/>
</sosgate>
