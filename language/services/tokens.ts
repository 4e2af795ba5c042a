import type { TokenType, TokenVocabulary } from 'chevrotain';
import { DefaultTokenBuilder, DefaultValueConverter } from 'langium';
import type { CstNode, Grammar, GrammarAST, TokenBuilderOptions, ValueType } from 'langium';

const WORD = /^[a-z]+$/;

/** Makes every keyword soft: wherever the grammar wants a name, a keyword will do. */
export class SoftKeywordTokenBuilder extends DefaultTokenBuilder {
  override buildTokens(grammar: Grammar, options?: TokenBuilderOptions): TokenVocabulary {
    const tokens = super.buildTokens(grammar, options) as TokenType[];
    const id = tokens.find((token) => token.name === 'ID')!;
    for (const token of tokens) {
      if (!WORD.test(token.name)) continue;
      token.CATEGORIES = [id];
      token.LONGER_ALT = id;
    }
    return tokens;
  }

  /** A word's is always a name, and Langium's search for it takes long. */
  protected override findLongerAlt(keyword: GrammarAST.Keyword, terminals: TokenType[]): TokenType[] {
    return WORD.test(keyword.value) ? [] : super.findLongerAlt(keyword, terminals);
  }
}

/** Strips the quotes from names and strings. There are no escapes, so that a Windows path can be pasted in. */
export class QuotedValueConverter extends DefaultValueConverter {
  protected override runConverter(rule: GrammarAST.AbstractRule, input: string, node: CstNode): ValueType {
    if (rule.name === 'STRING') return input.slice(1, -1);
    if (rule.name === 'ID') return (input.startsWith('`') ? input.slice(1, -1) : input).normalize('NFC');
    return super.runConverter(rule, input, node);
  }
}
