import './common'

Transfers:
    {infer Transfers} 'transfers' '{' '}';
