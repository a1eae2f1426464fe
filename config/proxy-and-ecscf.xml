<?xml version="1.0" encoding="UTF-8"?>
<!-- A P-CSCF and an E-CSCF on loopback, with no DPDK port. It runs as it is:
       sosgate run, then sosgate probe to 127.0.0.1:5060.
     With no PSAP listening, the probe gets a 380. -->
<sosgate version="1">
  <lists>
    <home mcc="262" mnc="01">
      <number digits="112"/>
      <number digits="110" service="sos.police"/>
    </home>
  </lists>

  <policy then="forward" reason="Use the circuit-switched domain"/>

  <!-- The proxy sends its own 380 when every route has failed. Once you add <ports>, this has the
       workers send one when the proxy itself is silent. -->
  <rescue/>

  <!-- Ordinary requests go to the next hop, and emergency requests to the routes in turn. -->
  <proxy listen="127.0.0.1:5060" next-hop="sip:127.0.0.1:5070" ioi="ims.example.net">
    <route uri="sip:127.0.0.1:5081;lr" priority="1"/>
  </proxy>

  <!-- The first PSAP that matches is called. Later ones that match are its fallbacks. -->
  <ecscf listen="127.0.0.1:5081" ioi="ims.example.net" areas="areas.geojson" trusted="127.0.0.1">
    <psap uri="sip:north@127.0.0.1:5091;lr" area="north"/>
    <psap uri="sip:north@127.0.0.1:5091;lr" cell="26201a0b1"/>
    <psap uri="sip:default@127.0.0.1:5092;lr"/>
  </ecscf>
</sosgate>
