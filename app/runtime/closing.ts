interface Closable {
  close(): unknown;
}

/**
 * Returns a function that registers a part with `stack` and returns that part. Disposing of the
 * stack closes the parts in reverse order.
 */
export function closingWith(stack: DisposableStack | AsyncDisposableStack) {
  return <Part extends Closable>(part: Part): Part => {
    if (stack instanceof DisposableStack) stack.defer(() => void part.close());
    else
      stack.defer(async () => {
        await part.close();
      });
    return part;
  };
}
