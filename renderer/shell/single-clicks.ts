/**
 * Makes a double click on a button count once. The first click may remove the button's row or open a question, and the
 * second would then press whichever button has taken its place. A button that is meant to be clicked in quick
 * succession has the attribute `data-repeats`.
 */
export function ignoreSecondClicks(): void {
  addEventListener(
    'click',
    (event) => {
      if (event.detail < 2 || !(event.target instanceof Element)) return;
      if (!event.target.closest('button:not([data-repeats])')) return;
      event.preventDefault();
      event.stopPropagation();
    },
    { capture: true },
  );
}
