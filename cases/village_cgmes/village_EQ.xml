<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">
<md:FullModel rdf:about="urn:village:EQ"><md:Model.profile>http://entsoe.eu/CIM/EquipmentCore/3/1</md:Model.profile></md:FullModel>
<cim:BaseVoltage rdf:ID="_kv"><cim:BaseVoltage.nominalVoltage>11</cim:BaseVoltage.nominalVoltage></cim:BaseVoltage>
<cim:Substation rdf:ID="_st"><cim:IdentifiedObject.name>Village</cim:IdentifiedObject.name></cim:Substation>
<cim:VoltageLevel rdf:ID="_vl"><cim:IdentifiedObject.name>11 kV</cim:IdentifiedObject.name><cim:VoltageLevel.BaseVoltage rdf:resource="#_kv"/><cim:VoltageLevel.Substation rdf:resource="#_st"/></cim:VoltageLevel>
<cim:ExternalNetworkInjection rdf:ID="_grid"><cim:IdentifiedObject.name>Grid</cim:IdentifiedObject.name><cim:RegulatingCondEq.RegulatingControl rdf:resource="#_rc"/></cim:ExternalNetworkInjection>
<cim:Terminal rdf:ID="_gridt1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_grid"/></cim:Terminal>
<cim:RegulatingControl rdf:ID="_rc"><cim:RegulatingControl.Terminal rdf:resource="#_gridt1"/><cim:RegulatingControl.mode rdf:resource="http://iec.ch/TC57/2013/CIM-schema-cim16#RegulatingControlModeKind.voltage"/></cim:RegulatingControl>
<cim:ACLineSegment rdf:ID="_l1"><cim:IdentifiedObject.name>L1</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.35</cim:ACLineSegment.r><cim:ACLineSegment.x>0.3</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l1t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l1"/></cim:Terminal>
<cim:Terminal rdf:ID="_l1t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l1"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d2"><cim:IdentifiedObject.name>D2</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d2t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d2"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l2"><cim:IdentifiedObject.name>L2</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.52</cim:ACLineSegment.r><cim:ACLineSegment.x>0.41</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l2t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l2"/></cim:Terminal>
<cim:Terminal rdf:ID="_l2t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l2"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d3"><cim:IdentifiedObject.name>D3</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d3t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d3"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l3"><cim:IdentifiedObject.name>L3</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.66</cim:ACLineSegment.r><cim:ACLineSegment.x>0.47</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l3t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l3"/></cim:Terminal>
<cim:Terminal rdf:ID="_l3t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l3"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d4"><cim:IdentifiedObject.name>D4</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d4t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d4"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l4"><cim:IdentifiedObject.name>L4</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.81</cim:ACLineSegment.r><cim:ACLineSegment.x>0.55</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l4t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l4"/></cim:Terminal>
<cim:Terminal rdf:ID="_l4t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l4"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d5"><cim:IdentifiedObject.name>D5</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d5t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d5"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l5"><cim:IdentifiedObject.name>L5</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.94</cim:ACLineSegment.r><cim:ACLineSegment.x>0.62</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l5t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l5"/></cim:Terminal>
<cim:Terminal rdf:ID="_l5t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l5"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d6"><cim:IdentifiedObject.name>D6</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d6t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d6"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l6"><cim:IdentifiedObject.name>L6</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>1.12</cim:ACLineSegment.r><cim:ACLineSegment.x>0.7</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l6t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l6"/></cim:Terminal>
<cim:Terminal rdf:ID="_l6t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l6"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d7"><cim:IdentifiedObject.name>D7</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d7t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d7"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l7"><cim:IdentifiedObject.name>L7</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.44</cim:ACLineSegment.r><cim:ACLineSegment.x>0.36</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l7t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l7"/></cim:Terminal>
<cim:Terminal rdf:ID="_l7t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l7"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d8"><cim:IdentifiedObject.name>D8</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d8t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d8"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l8"><cim:IdentifiedObject.name>L8</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.58</cim:ACLineSegment.r><cim:ACLineSegment.x>0.43</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l8t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l8"/></cim:Terminal>
<cim:Terminal rdf:ID="_l8t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l8"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d9"><cim:IdentifiedObject.name>D9</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d9t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d9"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l9"><cim:IdentifiedObject.name>L9</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.63</cim:ACLineSegment.r><cim:ACLineSegment.x>0.45</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l9t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l9"/></cim:Terminal>
<cim:Terminal rdf:ID="_l9t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l9"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d10"><cim:IdentifiedObject.name>D10</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d10t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d10"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l10"><cim:IdentifiedObject.name>L10</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.72</cim:ACLineSegment.r><cim:ACLineSegment.x>0.51</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l10t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l10"/></cim:Terminal>
<cim:Terminal rdf:ID="_l10t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l10"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d11"><cim:IdentifiedObject.name>D11</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d11t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d11"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l11"><cim:IdentifiedObject.name>L11</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.85</cim:ACLineSegment.r><cim:ACLineSegment.x>0.58</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l11t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l11"/></cim:Terminal>
<cim:Terminal rdf:ID="_l11t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l11"/></cim:Terminal>
<cim:EnergyConsumer rdf:ID="_d12"><cim:IdentifiedObject.name>D12</cim:IdentifiedObject.name></cim:EnergyConsumer>
<cim:Terminal rdf:ID="_d12t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_d12"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l12"><cim:IdentifiedObject.name>L12</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.69</cim:ACLineSegment.r><cim:ACLineSegment.x>0.48</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l12t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l12"/></cim:Terminal>
<cim:Terminal rdf:ID="_l12t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l12"/></cim:Terminal>
<cim:ACLineSegment rdf:ID="_l13"><cim:IdentifiedObject.name>L13</cim:IdentifiedObject.name><cim:ConductingEquipment.BaseVoltage rdf:resource="#_kv"/><cim:Conductor.length>1</cim:Conductor.length><cim:ACLineSegment.r>0.77</cim:ACLineSegment.r><cim:ACLineSegment.x>0.53</cim:ACLineSegment.x><cim:ACLineSegment.bch>0</cim:ACLineSegment.bch><cim:ACLineSegment.gch>0</cim:ACLineSegment.gch></cim:ACLineSegment>
<cim:Terminal rdf:ID="_l13t1"><cim:ACDCTerminal.sequenceNumber>1</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l13"/></cim:Terminal>
<cim:Terminal rdf:ID="_l13t2"><cim:ACDCTerminal.sequenceNumber>2</cim:ACDCTerminal.sequenceNumber><cim:Terminal.ConductingEquipment rdf:resource="#_l13"/></cim:Terminal>
</rdf:RDF>
