export async function benchTransactions() {}
