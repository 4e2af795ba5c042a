grammar Acc

import './common'

entry AccFile:
    (imports+=Import | classes+=Class)*;

Class:
    ('class' | isAccelerator?='accelerator') name=ID Parameters? ('extends' base=Instantiation)? Members;

Instantiation:
    class=[Class:ID] Arguments?;

fragment Members:
    '{' (members+=Member ','?)* '}';

Member:
    Class | Attribute | Part | Assignment | Wiring;

Attribute:
    'attribute' name=ID ':' type=Word ('=' default=Expression)?;

Part:
    name=ID ('[' axes+=Extent (',' axes+=Extent)* ']')? ':' type=Instantiation Members?;

Wiring:
    ends+=Path (arrows+=('->' | '<->') ends+=Path)+ ('{' (settings+=Assignment ','?)* '}')?;
