export async function benchMesh() {}
