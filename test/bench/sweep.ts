export async function benchSweep() {}
