<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>alderford-exercise-1</identifier>
  <sender>warnings@alderford.example</sender>
  <sent>2026-01-01T12:00:00+00:00</sent>
  <status>Exercise</status>
  <msgType>Alert</msgType>
  <scope>Public</scope>
  <info>
    <language>en</language>
    <category>Met</category>
    <event>Flood</event>
    <urgency>Immediate</urgency>
    <severity>Severe</severity>
    <certainty>Observed</certainty>
    <headline>Exercise: the River Alder has burst its banks.</headline>
    <instruction>Leave the riverside now, and go uphill.</instruction>
    <area>
      <areaDesc>The banks of the Alder, from Old Town to Water Meadows</areaDesc>
      <polygon>45.01169,-35.02162 45.01079,-35.00636 45.0009,-34.98855 44.9946,-34.97202 44.98831,-34.95676 44.98112,-34.96057 44.98561,-34.98347 44.99281,-35.0 45.0027,-35.02035 45.01169,-35.02162</polygon>
    </area>
  </info>
</alert>
