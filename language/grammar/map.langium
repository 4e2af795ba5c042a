grammar Map

import './common'
import './acc'
import './transfers'
import './behaviour'

entry MapFile:
    (imports+=Import | declarations+=(Workload | Block | Study | Class))*;

// Workloads

Workload:
    'workload' name=ID (Parameters? (Graph | '=' elf=Elf) | '=' onnx=Onnx)
    | isKernel?='kernel' name=ID Parameters? '{' steps+=Step* '}'
    | isSystem?='system' name=ID Parameters? '{' (members+=(Task | Channel | Interface | Dependency) ','?)* '}';

Onnx:
    'onnx' Arguments;

Elf:
    'elf' Arguments ('drives' network=WorkloadUse)?;

/** A short form has no body: the elaborator expands it. */
Block:
    'block' name=ID Parameters Graph | isBuiltin?='builtin' 'block' name=ID Parameters;

fragment Graph:
    '{' (nodes+=(Tensor | Einsum | Application | Assignment) ','?)* '}';

Tensor:
    role=('input' | 'weight' | 'output' | 'tensor') name=ID '[' (shape+=Expression (',' shape+=Expression)*)? ']'
    ':' type=Word ('accumulate' accumulate=Word)?;

Einsum:
    'layer' name=ID '(' (ranks+=Extent ','?)* ')' ':' output=Element operator=('+=' | 'max=' | '=') value=Expression;

Application:
    'layer' name=ID '=' block=[Block:ID] Arguments ('repeat' count=Expression)?;

// Kernels

Step:
    Repetition | Instruction;

Repetition:
    'for' counter=Extent '{' steps+=Step* '}';

Instruction:
    operation=ID '(' ((immediates+=Immediate | reads+=Place) ','?)* ')'
    ('->' writes+=Place (',' writes+=Place)*)? ('on' unit=Place)?;

Immediate:
    name=ID '=' value=Expression;

Place:
    selectors+=Selector ('.' selectors+=Selector)*;

Selector:
    part=ID ('[' indices+=Expression (',' indices+=Expression)* ('for' words=Expression)? ']')?;

// Systems

Task:
    'task' name=ID ('=' use=WorkloadUse)? ('{' ((settings+=Assignment | actions+=Action) ','?)* '}')?;

Channel:
    kind=('channel' | 'event' | 'request') name=ID ':' from+=Path (',' from+=Path)* '->' to=Path Attributes?;

Interface:
    direction=('input' | 'output') name=ID;

Dependency:
    ends+=Path ('->' ends+=Path)+ Attributes?;

fragment Attributes:
    '{' (settings+=Assignment ','?)* '}';

Placement:
    'place' subjects+=Path (',' subjects+=Path)* 'on' target=Place ('via' route+=Place (',' route+=Place)*)? Attributes?;

Slot:
    {infer Slot} 'slot' '{' ((placements+=Placement | tasks+=Path) ','?)* '}';

// Mappings and explorations

Study:
    kind=('mapping' | 'explore') name=ID ':' workload=WorkloadUse (',' others+=WorkloadUse)* ('on' accelerator=Instantiation)?
    '{' (items+=(Statement | Goal | Constraint | Transfers | Stage | Hierarchy | Placement | Slot) | items+=Assignment ','?)* '}';

WorkloadUse:
    workload=[Workload:ID] Arguments?;

Statement:
    Keep | Loop | Compute | Auto | Branch;

Keep:
    'keep' tensors+=Word (',' tensors+=Word)* 'in' memory=Path rolling?='rolling'? afresh?='afresh'?;

Loop:
    'for' splits+=Split (',' splits+=Split)*
    | 'parallel' splits+=Split (',' splits+=Split)* 'across' axis=Word;

Split:
    rank=Word (mode=('by' | 'in') (isHole?='?' | amount=Expression))?;

Compute:
    'compute' layer=Word 'on' unit=Path Arguments? ('as' dataflow=Word)?;

Auto:
    {infer Auto} 'auto' ('(' layer=Word ')')?;

Branch:
    mode=('separately' | 'sequence' | 'share' | 'concurrent' | 'pipeline' | 'temporal' | 'spatial')
    afresh?='afresh'? Arguments? '{' items+=(Statement | Group)* '}';

Group:
    {infer Group} '{' items+=Statement* '}';

Stage:
    'stage' Arguments? '{' (layers+=Word ','?)* '}';

Hierarchy:
    'hierarchy' 'from' outer=Path 'to' unit=Path '{' (settings+=Assignment ','? | pool+=PoolEntry)* '}';

PoolEntry:
    type=Instantiation ('across' axes+=Word (',' axes+=Word)*)?;

Goal:
    Minimize | Require;

Minimize:
    'minimize' objectives+=Expression (',' objectives+=Expression)*;

Require:
    'require' figure=Expression relation=('<=' | '<' | '>=' | '>' | '=') limit=Expression;

Constraint:
    Unroll | Order | Tile | Stationary | Bypass | Scoped;

Unroll:
    'unroll' pins+=Pin (',' pins+=Pin)* 'across' axis=Word;

Pin:
    rank=Word '=' (isHole?='?' | amount=Expression);

Order:
    'order' ranks+=Word (',' ranks+=Word)*;

Tile:
    'tile' pins+=Pin (',' pins+=Pin)* 'in' memory=Path;

Stationary:
    'stationary' tensor=Word;

Bypass:
    'bypass' tensors+=Word (',' tensors+=Word)* 'in' memory=Path;

Scoped:
    'layers' layers+=Word (',' layers+=Word)* '{' (items+=(Constraint | Keep) | items+=Assignment ','?)* '}';
