// The curve for this scene, as in rtmap/look/fit.py. `scale` is the operator's midpoint, in keys.
void fit(float scale, Spread scene) {
    float follows = min(adaptation / ${FITTED_ADAPTATION}, 1.0);
    own = (follows + ramp(adaptation, vec2(${FITTED_ADAPTATION}, 1))) / 2.0;
    float exposed = exp2(exposure) * pow(${USUAL_KEYS} / scale, own);
    float shift = max(adaptation, 0.5) * ramp(adaptation, vec2(${FITTED_ADAPTATION}, 0.5));
    shift *= ${LEVEL_KEY} - scene.key;
    vec3 lows = mix(vec3(${LEVEL_KEY}), vec3(scene.key, scene.body, scene.middle) + shift, follows);
    vec2 highs = mix(vec2(${NOMINAL_PEAK}), vec2(scene.peak, scene.top) + shift, follows);
    float level = lows.x, middle = lows.z, top = highs.y;
    float unshifted = follows * max(1.0 - abs(shift), 0.0);
    float bright = scene.bright * unshifted, page = scene.page * unshifted;
    float peak = mix(max(highs.x, max(middle, 0.0)), max(middle, 0.0), page);
    float lands = max(mix(mix(${PEAK_TONE}, ${BRIGHT_PEAK_TONE}, bright), 1.0, page), exp2(-peak / 2.0));

    float dark = ramp(level, ${LAMP_KEYS});
    float least = mix(${PEAK_SHARE}, ${DARK_PEAK_SHARE}, dark) * peak;
    float stops = clamp(${KEY_SHARE} * (lows.y - (${UNDIMMED_KEY})), least, peak);
    float room = clamp(top - peak, 0.0, ${ROOM_STOPS}) * (1.0 - max(page, bright));
    room *= ramp(level, ${ROOM_KEYS}) * ramp(peak, ${ROOM_PEAKS}) * ramp(middle, ${ROOM_MIDDLES});
    float light = max(exp2(middle), ${BRIGHT_LIGHT});
    float under_white = (1.0 - ${BRIGHT_TONE}) * pow(${BRIGHT_LIGHT} / light, ${BRIGHT_RISE});
    float spare = light / (1.0 - under_white) - exp2(middle);
    float most = spare / max(1.0 - exp2(middle - peak), 1e-6);
    stops -= bright * max(stops - log2(max(most, 1.0)), 0.0);
    float lights = ramp(top, ${LAMP_LEVELS}) * ramp(level, ${LIT_NIGHT_KEYS});
    float lamps = ${LAMP_STOPS} * lights * dark;
    night = ramp(level, ${NIGHT_KEYS}) * (1.0 - lights);
    open_shadows = max(night, ramp(peak, ${FITTING_PEAKS}) * unshifted);
    float dimming = exp2(max(stops, lamps)) * (1.0 - ${LEAST_BEND});

    gain = 1.0 / clamp(1.0 / lands - dimming / exposed / exp2(peak), ${LEAST_BEND}, ${MOST_BEND});
    knee = mix(${HIGH_KNEE}, ${LOW_KNEE}, ramp(top - page * peak, vec2(0, ${KNEE_STOPS})));
    midpoint = dimming / exposed * gain / exp2(shift - room);
}
