import './common'

Action:
    'execute' '(' amount=Expression ')';
