import './common'

Transfers:
    'transfers' '{' (isAuto?='auto' | (lines+=Transfer ','?)*) '}';

Transfer:
    kind='load' tensor=TileName ('for' reader=Word)? ('from' limit=TileName)?
    | kind='store' tensor=TileName ('until' limit=TileName)?;

TileName:
    word=Word ('[' index=Expression ']')?;
