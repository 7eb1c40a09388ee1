// The curve for one frame, as in rtmap/look/fit.py: its dimming, knee and reach.
vec3 fit(Percentiles tones) {
    float peak = max(tones.peak, 0.0);
    float allowed = ${EVENNESS} * (tones.high - tones.low);
    float sunlit = min(min(tones.high - (${BRIGHT_KEY}), allowed), peak - ${UNDIMMED_PEAK});
    float glaring = min(tones.low + min(allowed, -log2(${HIGHEST_KNEE})), peak);
    float dimming = max(max(sunlit, glaring), 0.0) - ${NIGHT_LIFT} * ramp(tones.middle, ${NIGHT_KEYS});
    float knee = clamp(exp2(tones.low - dimming), ${LOWEST_KNEE}, ${HIGHEST_KNEE});
    float white = peak + clamp(max(tones.top - peak, sunlit / 2.0), 0.0, ${HEADROOM});
    return vec3(dimming, knee, exp2(-white));
}

// Puts the user's controls into the smoothed curve. `scale` is the operator's midpoint, in keys.
void grade(vec3 fitted, float smoothed_key, float scale) {
    float follows = min(adaptation / ${FITTED_ADAPTATION}, 1.0);
    own = (follows + ramp(adaptation, vec2(${FITTED_ADAPTATION}, 1))) / 2.0;
    fitted = mix(vec3(0, ${LOWEST_KNEE}, ${NOMINAL_REACH}), fitted, follows);
    float levelling = max(adaptation, 0.5) * (smoothed_key - (${LEVEL_KEY}));
    float dimming = mix(fitted.x, levelling, ramp(adaptation, vec2(${FITTED_ADAPTATION}, 0.5)));
    float least = exp2(dimming - exposure) * pow(scale / ${USUAL_KEYS}, own);
    float reach = min(fitted.z * least, 1.0), slope = (1.0 - reach) / (1.0 - fitted.y * reach);
    curve = vec3(least, least * (1.0 - slope * fitted.y), slope);
    shoulder = ${HIGHEST_SHOULDER} - 4.0 * ${SHOULDER_ROOM} * slope * (1.0 - slope);
}
