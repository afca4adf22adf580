// Shows any plane of a field that is stored as a byte a cell, x fastest. The byte 255 is a solid.
((root, data) => {
  const [canvas, slider, place] = ["canvas", "input", "output"].map((tag) => root.querySelector(tag));
  const [fieldChoice, axisChoice] = root.querySelectorAll("select");
  const context = canvas.getContext("2d");
  const volumes = data.fields.map((field) => Uint8Array.from(atob(field.values), (letter) => letter.charCodeAt(0)));
  const counts = data.places.map((places) => places.length);

  function stretch(bytes, columns, colours, ...frame) {
    const small = Object.assign(document.createElement("canvas"), { width: columns, height: bytes.length / columns });
    const pixels = Uint8ClampedArray.from(bytes.flatMap((byte) => [...colours[byte], 255]));
    small.getContext("2d").putImageData(new ImageData(pixels, columns), 0, 0);
    context.drawImage(small, ...frame);
  }

  function draw() {
    const [field, volume] = [data.fields, volumes].map((each) => each[fieldChoice.selectedIndex]);
    const across = axisChoice.selectedIndex, [right, up] = [[1, 2], [0, 2], [0, 1]][across];
    const strides = [1, counts[0], counts[0] * counts[1]], plane = [];
    for (let row = counts[up] - 1; row >= 0; row--) {
      for (let column = 0; column < counts[right]; column++) {
        plane.push(volume[slider.valueAsNumber * strides[across] + row * strides[up] + column * strides[right]]);
      }
    }
    const scale = Math.min(600 / data.size[right], 420 / data.size[up]);
    const [width, height] = [right, up].map((axis) => Math.max(60, Math.round(scale * data.size[axis])));
    canvas.height = height + 26;
    Object.assign(context, { imageSmoothingEnabled: false, font: "15px sans-serif", fillStyle: "#222" });
    const colours = data.scales[field.scale];
    stretch(plane, counts[right], colours, 0, 0, width, height);
    stretch([...Array(255).keys()].reverse(), 1, colours, width + 12, 0, 14, height);
    [height - 1, height / 2 + 5, 12].forEach((y, at) => context.fillText(field.levels[at], width + 32, y));
    const side = (axis) => `${"xyz"[axis]} over ${data.sides[axis]}`;
    context.fillText(`across: ${side(right)}; up: ${side(up)}`, 0, height + 20);
    place.value = `${"xyz"[across]} = ${data.places[across][slider.valueAsNumber]}`;
  }

  function cut(layer) {
    slider.max = counts[axisChoice.selectedIndex] - 1;
    slider.value = layer ?? Math.floor(slider.max / 2);
    draw();
  }

  data.fields.forEach((field) => fieldChoice.add(new Option(field.name)));
  axisChoice.selectedIndex = data.across;
  fieldChoice.onchange = slider.oninput = draw;
  axisChoice.onchange = () => cut();
  cut(data.layer);
});
