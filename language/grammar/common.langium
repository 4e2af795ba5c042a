// What both languages share. Every keyword can also serve as a name: see services/tokens.ts.

Import:
    'import' path=STRING;

fragment Parameters:
    '(' (parameters+=Parameter ','?)* ')';

Parameter:
    name=ID ('=' default=Expression)?;

fragment Arguments:
    '(' (arguments+=Argument ','?)* ')';

Argument:
    (name=ID '=')? value=Expression;

Assignment:
    target=Path '=' value=Expression;

/** An array's axis or a layer's rank. */
Extent:
    name=ID '<' size=Expression;

Word:
    text=ID;

Path:
    parts+=ID ('.' parts+=ID)*;

Expression:
    Product ({infer Binary.left=current} operator=('+' | '-') right=Product)*;

Product infers Expression:
    Signed ({infer Binary.left=current} operator=('*' | '/') right=Signed)*;

Signed infers Expression:
    {infer Negation} '-' operand=Signed | Power;

Power infers Expression:
    Primary ({infer Binary.left=current} operator='^' right=Signed)?;

Primary infers Expression:
    {infer Quantity} text=QUANTITY
    | {infer Text} text=STRING
    | {infer List} '[' (items+=Expression (',' items+=Expression)* ','?)? ']'
    | '(' Expression ')'
    | {infer Call} callee=ID '(' operands+=Expression (',' operands+=Expression)* ')'
    | Element
    | {infer Variable} path=Path;

Element:
    tensor=ID '[' (indices+=Expression (',' indices+=Expression)*)? ']';

// A word after a number on the same line is its unit, unless it is a keyword or starts the next member.
terminal QUANTITY: /0x[\da-fA-F]+(_[\da-fA-F]+)*(?!\w)|\d+(_\d+)*(\.\d+)?([eE][+-]?\d+)?([ \t]*(%|(?!(in|by|on|across|repeat|keep|for|parallel|compute|auto|sequence|share|separately|concurrent|pipeline|minimize|require|unroll|order|tile|stationary|bypass|layers?|input|weight|output|tensor|attribute|class|hierarchy|task|channel|event|request|place|slot|temporal|spatial|stage|transfers|load|store|from|until|and|or)\b)[a-zA-Z\u00B5\u03BC][\w\u00B2]*(\/[a-zA-Z\u00B5\u03BC][\w\u00B2]*)*(?![\w\u00B2]|[ \t]*(=|:|\[|\.|<->|->))))?/;
terminal ID: /[_a-zA-Z\u00AA\u00B5\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u1FFF\u3040-\uD7FF][\w\u00AA\u00B5\u00C0-\u00D6\u00D8-\u00F6\u00F8-\u1FFF\u3040-\uD7FF]*|`[^`\r\n]+`/;
terminal STRING: /"[^"\r\n]*"/;

hidden terminal WS: /\s+/;
hidden terminal ML_COMMENT: /\/\*[\s\S]*?\*\//;
hidden terminal SL_COMMENT: /\/\/[^\n\r]*/;
