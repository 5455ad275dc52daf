// Dragging, pinching, scrolling and tapping on a canvas, for a view that has `drag` and `zoom`.

// A gloved finger wanders this far during a tap.
const TAP_SLOP_PX = 14;

export function listenForGestures(canvas, view, onTap) {
  const pointers = new Map();
  let moving = false;
  const spread = () => {
    const [first, second] = pointers.values();
    return Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY) || 1;
  };

  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    moving = pointers.size > 1;
  };
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
    moving ||= Math.hypot(right, down) > TAP_SLOP_PX;
    if (!moving) return;
    const before = pointers.size > 1 && spread();
    pointers.set(event.pointerId, event);
    view.drag(right / pointers.size, down / pointers.size);
    if (before) view.zoom(spread() / before);
  };
  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && !moving) onTap?.(event.offsetX, event.offsetY);
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      view.zoom(Math.exp(-event.deltaY / 500));
    },
    { passive: false },
  );
}
