<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">
<md:FullModel rdf:about="urn:village:TP"><md:Model.profile>http://entsoe.eu/CIM/Topology/4/1</md:Model.profile></md:FullModel>
<cim:TopologicalNode rdf:ID="_n1"><cim:IdentifiedObject.name>1</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n2"><cim:IdentifiedObject.name>2</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n3"><cim:IdentifiedObject.name>3</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n4"><cim:IdentifiedObject.name>4</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n5"><cim:IdentifiedObject.name>5</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n6"><cim:IdentifiedObject.name>6</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n7"><cim:IdentifiedObject.name>7</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n8"><cim:IdentifiedObject.name>8</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n9"><cim:IdentifiedObject.name>9</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n10"><cim:IdentifiedObject.name>10</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n11"><cim:IdentifiedObject.name>11</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:TopologicalNode rdf:ID="_n12"><cim:IdentifiedObject.name>12</cim:IdentifiedObject.name><cim:TopologicalNode.BaseVoltage rdf:resource="#_kv"/><cim:TopologicalNode.ConnectivityNodeContainer rdf:resource="#_vl"/></cim:TopologicalNode>
<cim:Terminal rdf:about="#_gridt1"><cim:Terminal.TopologicalNode rdf:resource="#_n1"/></cim:Terminal>
<cim:Terminal rdf:about="#_l1t1"><cim:Terminal.TopologicalNode rdf:resource="#_n1"/></cim:Terminal>
<cim:Terminal rdf:about="#_l1t2"><cim:Terminal.TopologicalNode rdf:resource="#_n2"/></cim:Terminal>
<cim:Terminal rdf:about="#_d2t1"><cim:Terminal.TopologicalNode rdf:resource="#_n2"/></cim:Terminal>
<cim:Terminal rdf:about="#_l2t1"><cim:Terminal.TopologicalNode rdf:resource="#_n2"/></cim:Terminal>
<cim:Terminal rdf:about="#_l2t2"><cim:Terminal.TopologicalNode rdf:resource="#_n3"/></cim:Terminal>
<cim:Terminal rdf:about="#_d3t1"><cim:Terminal.TopologicalNode rdf:resource="#_n3"/></cim:Terminal>
<cim:Terminal rdf:about="#_l3t1"><cim:Terminal.TopologicalNode rdf:resource="#_n3"/></cim:Terminal>
<cim:Terminal rdf:about="#_l3t2"><cim:Terminal.TopologicalNode rdf:resource="#_n4"/></cim:Terminal>
<cim:Terminal rdf:about="#_d4t1"><cim:Terminal.TopologicalNode rdf:resource="#_n4"/></cim:Terminal>
<cim:Terminal rdf:about="#_l4t1"><cim:Terminal.TopologicalNode rdf:resource="#_n4"/></cim:Terminal>
<cim:Terminal rdf:about="#_l4t2"><cim:Terminal.TopologicalNode rdf:resource="#_n5"/></cim:Terminal>
<cim:Terminal rdf:about="#_d5t1"><cim:Terminal.TopologicalNode rdf:resource="#_n5"/></cim:Terminal>
<cim:Terminal rdf:about="#_l5t1"><cim:Terminal.TopologicalNode rdf:resource="#_n5"/></cim:Terminal>
<cim:Terminal rdf:about="#_l5t2"><cim:Terminal.TopologicalNode rdf:resource="#_n6"/></cim:Terminal>
<cim:Terminal rdf:about="#_d6t1"><cim:Terminal.TopologicalNode rdf:resource="#_n6"/></cim:Terminal>
<cim:Terminal rdf:about="#_l6t1"><cim:Terminal.TopologicalNode rdf:resource="#_n6"/></cim:Terminal>
<cim:Terminal rdf:about="#_l6t2"><cim:Terminal.TopologicalNode rdf:resource="#_n7"/></cim:Terminal>
<cim:Terminal rdf:about="#_d7t1"><cim:Terminal.TopologicalNode rdf:resource="#_n7"/></cim:Terminal>
<cim:Terminal rdf:about="#_l7t1"><cim:Terminal.TopologicalNode rdf:resource="#_n2"/></cim:Terminal>
<cim:Terminal rdf:about="#_l7t2"><cim:Terminal.TopologicalNode rdf:resource="#_n8"/></cim:Terminal>
<cim:Terminal rdf:about="#_d8t1"><cim:Terminal.TopologicalNode rdf:resource="#_n8"/></cim:Terminal>
<cim:Terminal rdf:about="#_l8t1"><cim:Terminal.TopologicalNode rdf:resource="#_n8"/></cim:Terminal>
<cim:Terminal rdf:about="#_l8t2"><cim:Terminal.TopologicalNode rdf:resource="#_n9"/></cim:Terminal>
<cim:Terminal rdf:about="#_d9t1"><cim:Terminal.TopologicalNode rdf:resource="#_n9"/></cim:Terminal>
<cim:Terminal rdf:about="#_l9t1"><cim:Terminal.TopologicalNode rdf:resource="#_n9"/></cim:Terminal>
<cim:Terminal rdf:about="#_l9t2"><cim:Terminal.TopologicalNode rdf:resource="#_n10"/></cim:Terminal>
<cim:Terminal rdf:about="#_d10t1"><cim:Terminal.TopologicalNode rdf:resource="#_n10"/></cim:Terminal>
<cim:Terminal rdf:about="#_l10t1"><cim:Terminal.TopologicalNode rdf:resource="#_n3"/></cim:Terminal>
<cim:Terminal rdf:about="#_l10t2"><cim:Terminal.TopologicalNode rdf:resource="#_n11"/></cim:Terminal>
<cim:Terminal rdf:about="#_d11t1"><cim:Terminal.TopologicalNode rdf:resource="#_n11"/></cim:Terminal>
<cim:Terminal rdf:about="#_l11t1"><cim:Terminal.TopologicalNode rdf:resource="#_n11"/></cim:Terminal>
<cim:Terminal rdf:about="#_l11t2"><cim:Terminal.TopologicalNode rdf:resource="#_n12"/></cim:Terminal>
<cim:Terminal rdf:about="#_d12t1"><cim:Terminal.TopologicalNode rdf:resource="#_n12"/></cim:Terminal>
<cim:Terminal rdf:about="#_l12t1"><cim:Terminal.TopologicalNode rdf:resource="#_n10"/></cim:Terminal>
<cim:Terminal rdf:about="#_l12t2"><cim:Terminal.TopologicalNode rdf:resource="#_n7"/></cim:Terminal>
<cim:Terminal rdf:about="#_l13t1"><cim:Terminal.TopologicalNode rdf:resource="#_n12"/></cim:Terminal>
<cim:Terminal rdf:about="#_l13t2"><cim:Terminal.TopologicalNode rdf:resource="#_n5"/></cim:Terminal>
</rdf:RDF>
