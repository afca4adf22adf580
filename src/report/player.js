// Draws balls and membranes into pixels with a depth buffer, in parallel projection.
((root, data) => {
  const [canvas, button, slider, clock] = ["canvas", "button", "input", "output"].map((tag) => root.querySelector(tag));
  const { width, height } = canvas;
  const context = canvas.getContext("2d");
  const image = context.createImageData(width, height);
  const depths = new Float32Array(width * height);
  const unpack = (text) => new Uint16Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const [points, dots] = [unpack(data.points), unpack(data.dots)];
  const perFrame = points.length / data.times.length;
  const view = { turn: -0.4, tilt: 1.05, zoom: 1 };
  const scale = () => (view.zoom * 0.94 * height) / Math.hypot(...data.size);

  // From 16-bit coordinates to pixels across, pixels down and depth towards the eye.
  function project(packed) {
    const [a, b, c, d] = [Math.cos(view.turn), Math.sin(view.turn), Math.cos(view.tilt), Math.sin(view.tilt)];
    const sides = data.size.map((side) => side * scale());
    const seen = new Float32Array(packed.length);
    for (let at = 0; at < packed.length; at += 3) {
      const along = (axis) => (packed[at + axis] / 65535 - 0.5) * sides[axis];
      const [away, up] = [b * along(0) + a * along(1), along(2)];
      seen[at] = width / 2 + a * along(0) - b * along(1);
      seen[at + 1] = height / 2 - c * away - d * up;
      seen[at + 2] = c * up - d * away;
    }
    return seen;
  }

  function paint(x, y, depth, colour, light) {
    const at = x + width * y;
    if (depth <= depths[at]) return;
    depths[at] = depth;
    for (let part = 0; part < 3; part++) image.data[4 * at + part] = colour[part] * light;
    image.data[4 * at + 3] = 255;
  }

  const lit = (x, y, z) => 0.3 + 0.25 * z + 0.6 * Math.max(0, 0.71 * z - 0.42 * x - 0.57 * y);

  function within(left, right, top, bottom, visit) {
    for (let y = Math.max(0, Math.ceil(top)); y <= bottom && y < height; y++) {
      for (let x = Math.max(0, Math.ceil(left)); x <= right && x < width; x++) visit(x, y);
    }
  }

  function ball(seen, at, radius, colour) {
    const [cx, cy, cz] = seen.subarray(at, at + 3);
    within(cx - radius, cx + radius, cy - radius, cy + radius, (x, y) => {
      const u = (x - cx) / radius, v = (y - cy) / radius, rise = Math.sqrt(1 - u * u - v * v);
      if (rise >= 0) paint(x, y, cz + radius * rise, colour, lit(u, v, rise));
    });
  }

  function triangle(seen, a, b, c, colour) {
    const [ux, uy, uz] = [0, 1, 2].map((axis) => seen[b + axis] - seen[a + axis]);
    const [vx, vy, vz] = [0, 1, 2].map((axis) => seen[c + axis] - seen[a + axis]);
    const nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, nz = ux * vy - uy * vx;
    if (nz >= 0) return;
    const length = -Math.hypot(nx, ny, nz), light = lit(nx / length, ny / length, nz / length);
    const [xs, ys] = [0, 1].map((axis) => [seen[a + axis], seen[b + axis], seen[c + axis]]);
    within(Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys), (x, y) => {
      const dx = x - xs[0], dy = y - ys[0], s = (dx * vy - dy * vx) / nz, t = (ux * dy - uy * dx) / nz;
      if (Math.min(s, t, 1 - s - t) > -1e-4) paint(x, y, seen[a + 2] + s * uz + t * vz, colour, light);
    });
  }

  function drawMatter(frame) {
    const seen = project(points.subarray(frame * perFrame, (frame + 1) * perFrame));
    depths.fill(-Infinity);
    image.data.fill(0);
    let start = 0;
    for (const { drawn, points: each, radius, faces, colour } of data.groups) {
      const size = Math.max(1.3, radius * scale());
      for (let object = 0; object < drawn; object++, start += 3 * each) {
        const corner = (at) => start + 3 * faces[at];
        if (faces) for (let at = 0; at < faces.length; at += 3) triangle(seen, corner(at), corner(at + 1), corner(at + 2), colour);
        else for (let blob = 0; blob < each; blob++) ball(seen, start + 3 * blob, size, colour);
      }
    }
    context.putImageData(image, 0, 0);
  }

  function drawSurroundings() {
    const place = (bits) => [0, 1, 2].map((axis) => (65535 * (data.box[(bits >> axis) & 1][axis] - data.low[axis])) / data.size[axis]);
    const corners = [...Array(8).keys()].map((bits) => project(place(bits)));
    Object.assign(context, { font: "15px sans-serif", strokeStyle: "#999", fillStyle: "#222", globalCompositeOperation: "source-over" });
    data.groups.forEach(({ name, all, drawn, colour }, line) => {
      context.fillStyle = `rgb(${colour})`;
      context.fillRect(10, 11 + 20 * line, 12, 12);
      context.fillStyle = "#222";
      context.fillText(`${name} (${drawn < all ? `${drawn} of ` : ""}${all})`, 28, 22 + 20 * line);
    });
    data.sides.forEach((side, axis) => {
      const middle = (part) => (corners[0][part] + corners[1 << axis][part]) / 2;
      const [label, x, y] = [`${"xyz"[axis]}: ${side}`, middle(0) + 6, middle(1) + 18];
      context.fillStyle = "#fffd";
      context.fillRect(x - 3, y - 14, context.measureText(label).width + 6, 19);
      context.fillStyle = "#222";
      context.fillText(label, x, y);
    });
    context.globalCompositeOperation = "destination-over";
    context.beginPath();
    corners.forEach((from, bits) => [1, 2, 4].filter((bit) => !(bits & bit)).forEach((bit) => {
      context.moveTo(from[0], from[1]);
      context.lineTo(corners[bits | bit][0], corners[bits | bit][1]);
    }));
    context.stroke();
    context.fillStyle = "#56626e30";
    for (let seen = project(dots), at = 0; at < seen.length; at += 3) context.fillRect(seen[at] - 1, seen[at + 1] - 1, 3, 3);
  }

  function draw() {
    drawMatter(slider.valueAsNumber);
    drawSurroundings();
    clock.value = `t = ${data.times[slider.valueAsNumber]}`;
  }

  function move(across, down, zoom = 1) {
    Object.assign(view, { turn: view.turn + across, tilt: Math.min(Math.PI, Math.max(0, view.tilt - down)), zoom: Math.min(16, view.zoom * zoom) });
    draw();
  }

  let timer = 0;
  button.onclick = () => {
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % data.times.length;
      draw();
    };
    timer = timer ? clearInterval(timer) : setInterval(advance, 80);
    button.textContent = timer ? "Pause" : "Play";
  };
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => event.buttons && move(0.01 * event.movementX, 0.01 * event.movementY);
  canvas.onkeydown = (event) => {
    const keys = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1], "+": [0, 0, 1.25], "-": [0, 0, 0.8] };
    if (!keys[event.key] || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    move(...keys[event.key]);
  };
  slider.max = data.times.length - 1;
  slider.oninput = draw;
  draw();
});
