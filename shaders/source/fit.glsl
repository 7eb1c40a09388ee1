float ramp(float x, vec2 ends) { return clamp((x - ends.x) / (ends.y - ends.x), 0.0, 1.0); }

// The curve for this scene, as in rtmap/look/fit.py. `scale` is the operator's midpoint, in keys.
void fit(float scale, float middle_now) {
    float follows = min(adaptation / ${FITTED_ADAPTATION}, 1.0);
    own = (follows + ramp(adaptation, vec2(${FITTED_ADAPTATION}, 1))) / 2.0;
    float exposed = exp2(exposure) * pow(${USUAL_KEYS} / scale, own);
    float shift = max(adaptation, 0.5) * ramp(adaptation, vec2(${FITTED_ADAPTATION}, 0.5));
    shift *= ${LEVEL_KEY} - smoothed.x;
    vec3 body = vec3(smoothed.x, ranks.x, max(ranks.y, middle_now));
    body = mix(vec3(${LEVEL_KEY}), body + shift, follows);
    vec3 highs = mix(vec3(${NOMINAL_PEAK}), vec3(ranks.z, smoothed.y, ranks.w) + shift, follows);
    float level = body.x, low = body.y, middle = body.z, top = highs.y;
    float peak = max(highs.x, max(middle, 0.0));

    float page = ramp(low - middle, ${PAGE_FLAT}) * ramp(middle - peak, ${PAGE_NEAR_PEAK});
    page = max(ramp(middle - peak, ${PAGE_AT_PEAK}), page);
    float tinted = middle + tint * follows;
    peak = mix(max(peak, max(highs.z, tinted)), max(tinted, 0.0), page);
    float even = max(ramp(low - peak, ${BRIGHT_LOW}), ramp(low - middle, ${EVEN_LOW}));
    float bright = even * ramp(middle, ${BRIGHT_MIDDLE});
    float lands = max(mix(${PEAK_TONE}, 1.0, max(page, bright)), exp2(-peak / 2.0));

    float dark = ramp(level, ${LAMP_KEYS});
    float least = mix(${PEAK_SHARE}, ${DARK_PEAK_SHARE}, dark) * peak;
    float lit_by = max(level, min(middle, ${WALL_LEVEL}) - ${WALL_STOPS});
    float stops = max(${KEY_SHARE} * (lit_by - (${UNDIMMED_KEY})), least);
    float room = max(min(min(stops - peak, peak), ${ROOM_STOPS} - tint * follows), 0.0);
    room *= 1.0 - max(page, bright);
    stops = min(stops, peak);
    float light = max(exp2(tinted), ${BRIGHT_LIGHT});
    float under_white = (1.0 - ${BRIGHT_TONE}) * pow(${BRIGHT_LIGHT} / light, ${BRIGHT_RISE});
    float spare = light / (1.0 - under_white) - exp2(tinted);
    float most = spare / max(1.0 - exp2(tinted - peak), 1e-6);
    stops -= bright * max(stops - log2(max(most, 1.0)), 0.0);
    float lights = ramp(top, ${LAMP_LEVELS}) * ramp(level, ${LIT_NIGHT_KEYS});
    float lamps = ${LAMP_STOPS} * lights * dark;
    night = ramp(level, ${NIGHT_KEYS}) * (1.0 - lights);
    open_shadows = max(night, ramp(peak + abs(shift), ${FITTING_PEAKS}));
    float dimming = exp2(max(stops, lamps)) * (1.0 - ${LEAST_BEND});

    gain = 1.0 / clamp(1.0 / lands - dimming / exposed / exp2(peak), ${LEAST_BEND}, ${MOST_BEND});
    knee = mix(${HIGH_KNEE}, ${LOW_KNEE}, ramp(top - page * peak, vec2(0, ${KNEE_STOPS})));
    midpoint = dimming / exposed * gain / exp2(shift - room);
}
