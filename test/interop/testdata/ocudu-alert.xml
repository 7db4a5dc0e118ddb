<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>reservoir-1</identifier>
  <sender>warnings@lab.example</sender>
  <sent>2026-01-01T12:00:00+00:00</sent>
  <status>Test</status>
  <msgType>Alert</msgType>
  <scope>Public</scope>
  <info>
    <language>en</language>
    <category>Met</category>
    <event>Flood</event>
    <urgency>Immediate</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <headline>Test: the reservoir above the town is overflowing.</headline>
    <description>Water will reach the lower streets within 30 minutes, and both bridges are closed to traffic.</description>
    <instruction>Walk uphill to the school now, and do not return for belongings.</instruction>
    <area>
      <areaDesc>The lower streets</areaDesc>
      <circle>45.0,-35.0 2</circle>
    </area>
  </info>
</alert>
