// Diffuse white is 1. HLG, known by its shape, is rendered for a 1,000-nit display with a true
// black (ITU-R BT.2100); the player would render it for its own.
vec3 to_light(vec4 coded) {
    if (abs(linearize(vec4(0.75)).g / linearize(vec4(1)).g - 0.2) > 0.05)
        return linearize(clamp(coded, 0.0, 1.0)).rgb;
    vec3 e = clamp(coded.rgb, 0.0, ${HLG_LARGEST});
    vec3 upper = (exp((e - 0.55991073) / 0.17883277) + 0.28466892) / 12.0;
    vec3 scene = mix(e * e / 3.0, upper, step(0.5, e));
    float luminance = max(dot(scene, vec3(0.2627, 0.678, 0.0593)), 1e-9);
    return scene * pow(luminance, ${HLG_SYSTEM_GAMMA} - 1.0) * ${HLG_PEAK_NITS} / ${WHITE_NITS};
}

// From BT.2020, at constant perceived hue, as in rtmap/pixels/unpack.py.
vec3 to_bt709(vec4 coded) {
    vec3 rgb = to_light(coded) * mat3(${TO_BT709});
    float value = max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)), edge = value * ${GAMUT_KNEE};
    float beyond = max(edge - min(min(rgb.r, rgb.g), rgb.b), 0.0);
    float grey = beyond * beyond / (value * ${GREY_ONSET} + beyond);
    rgb.gb -= max(grey * vec2(${GREEN_WITHHELD}, ${BLUE_WITHHELD}) - max(rgb.gb, 0.0), 0.0);
    return max(rgb + grey, edge * edge / (edge + beyond)) * value / (value + grey * (1.0 - ${GREY_KEPT}));
}

float largest(vec3 rgb) { return max(max(rgb.r, rgb.g), max(rgb.b, 1e-9)); }

// An uneven place in a cell of the thumbnail, so that no pattern can beat against the grid.
vec2 sampled_pixel(vec2 cell, vec2 size) {
    vec2 place = fract(vec2(dot(cell, vec2(0.7548777, 0.5698403)), cell.y * 0.7548777) + 0.5);
    return floor((cell + 0.05 + 0.9 * place) / vec2(${COLUMNS}, ${ROWS}) * size) + 0.5;
}
