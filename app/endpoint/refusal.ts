export function rpcRefusal(
  status: number,
  code: number,
  message: string,
  id: unknown = null,
): Response {
  return Response.json({ jsonrpc: '2.0', id, error: { code, message } }, { status });
}
