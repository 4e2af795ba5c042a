export interface TransactionsReport {
  kind: 'transactions';
}
