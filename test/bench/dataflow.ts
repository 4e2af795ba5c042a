export async function benchDataflow() {}
