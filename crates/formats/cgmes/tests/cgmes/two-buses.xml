<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/CIM100#">
  <cim:BaseVoltage rdf:ID="_110"><cim:BaseVoltage.nominalVoltage>110</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>
  <cim:Substation rdf:ID="_north"><cim:IdentifiedObject.name>North</cim:IdentifiedObject.name></cim:Substation>
  <cim:VoltageLevel rdf:ID="_north-110">
    <cim:VoltageLevel.Substation rdf:resource="#_north"/>
    <cim:VoltageLevel.BaseVoltage rdf:resource="#_110"/>
  </cim:VoltageLevel>
  <cim:ConnectivityNode rdf:ID="_north-bar"><cim:ConnectivityNode.ConnectivityNodeContainer rdf:resource="#_north-110"/></cim:ConnectivityNode>
  <cim:ConnectivityNode rdf:ID="_south-bar"><cim:IdentifiedObject.name>South</cim:IdentifiedObject.name></cim:ConnectivityNode>
  <cim:ACLineSegment rdf:ID="_line">
    <cim:ConductingEquipment.BaseVoltage rdf:resource="#_110"/>
    <cim:ACLineSegment.r>1.21</cim:ACLineSegment.r>
    <cim:ACLineSegment.x>12.1</cim:ACLineSegment.x>
  </cim:ACLineSegment>
  <cim:Terminal rdf:ID="_line-north">
    <cim:Terminal.ConductingEquipment rdf:resource="#_line"/>
    <cim:Terminal.ConnectivityNode rdf:resource="#_north-bar"/>
  </cim:Terminal>
  <cim:Terminal rdf:ID="_line-south">
    <cim:Terminal.ConductingEquipment rdf:resource="#_line"/>
    <cim:Terminal.ConnectivityNode rdf:resource="#_south-bar"/>
  </cim:Terminal>
</rdf:RDF>
