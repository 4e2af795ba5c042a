export const TRANSACTIONS_SETTINGS = {};

export interface TransactionsMethod {
  kind: 'transactions';
}
