export async function benchPrefetch() {}
