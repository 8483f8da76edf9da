<?xml version="1.0" encoding="UTF-8"?>
<!-- An IMS core's emergency call, then a call taker's subscription to the location URI in the 300. -->
<scenario name="call and subscription">
  <send retrans="500"><![CDATA[
      INVITE urn:service:sos SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:anonymous@anonymous.invalid>;tag=call[call_number]
      To: <urn:service:sos>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Max-Forwards: 70
      Contact: <sip:core@[local_ip]:[local_port];transport=[transport]>
      P-Asserted-Identity: <tel:+1613555010[call_number]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101A1B20C3D4E5
      Content-Length: 0
  ]]></send>
  <recv response="300">
    <action>
      <ereg regexp="sip:esrp.example.*%3Csip:([A-Za-z0-9_-]+)%40.*Geolocation-Routing=yes" search_in="hdr" header="Contact:" check_it="true" assign_to="seen,token"/>
    </action>
  </recv>
  <send><![CDATA[
      ACK urn:service:sos SIP/2.0
      [last_Via:]
      [last_From:]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
      SUBSCRIBE sip:[$token]@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:taker@psap.example>;tag=taker[call_number]
      To: <sip:[$token]@[remote_ip]>
      Call-ID: [call_id]
      CSeq: 2 SUBSCRIBE
      Max-Forwards: 70
      Contact: <sip:taker@[local_ip]:[local_port];transport=[transport]>
      Event: presence
      Expires: 60
      Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <label id="again"/>
  <recv request="NOTIFY" next="done" test="located">
    <action>
      <ereg regexp="active;expires=" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="seen"/>
      <ereg regexp=">50..gs:radius>" search_in="body" assign_to="located"/>
    </action>
  </recv>
  <!-- The next NOTIFY follows this at once, and SIPp fails a call that is not at a recv by then. -->
  <send next="again"><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
  ]]></send>
  <label id="done"/>
  <send><![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
  ]]></send>
  <Reference variables="seen"/>
</scenario>
