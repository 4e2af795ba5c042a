// The steps of a task.
import './common'

Action:
    Spend | Exchange | Update | Draw | Decision | Counted | Repeated | Selection;

Spend:
    verb=('execute' | 'delay') '(' amount=Expression? ')';

Exchange:
    verb=('read' | 'write' | 'notify' | 'wait' | 'notified' | 'request') channel=Word Operands?;

fragment Operands:
    '(' (operands+=Expression (',' operands+=Expression)*)? ')';

Update:
    'set' variable=Word '=' value=Expression;

Draw:
    'draw' variable=Word '(' low=Expression ',' high=Expression ')';

Decision:
    'if' condition=Condition body=Actions ('else' (next=Decision | otherwise=Actions))?;

Counted:
    'for' counter=Extent body=Actions;

Repeated:
    ('loop' | 'while' condition=Condition) body=Actions;

Selection:
    'select' '{' (options+=Awaited ','?)+ '}';

Awaited:
    'wait' channel=Word Operands? body=Actions;

Actions:
    {infer Actions} '{' (actions+=Action ','?)* '}';

Condition:
    alternatives+=Conjunction ('or' alternatives+=Conjunction)*;

Conjunction:
    tests+=Comparison ('and' tests+=Comparison)*;

Comparison:
    left=Expression (relation=('<=' | '<' | '>=' | '>' | '==' | '!=') right=Expression)?;
