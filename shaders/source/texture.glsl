//!HOOK MAIN
//!BIND THUMBNAIL
//!BIND STATE
//!BIND RESULT
//!BIND HOOKED
//!SAVE NEARBY
//!WIDTH 32
//!HEIGHT 18
//!COMPONENTS 4
//!COMPUTE 16 9
//!DESC rtmap: texture or edge

// The stops that the curve takes from a sample of the thumbnail.
float loss(ivec2 at) {
    return log2(max((curve.y + curve.z * exp2(texelFetch(THUMBNAIL_raw, at, 0).a)) / curve.x, 1.0));
}

// Gives k times the mean light nearby, and k, which is 0 near an edge.
void hook() {
    if (is_hdr == 0) return;
    ivec2 cell = ivec2(gl_GlobalInvocationID);
    vec2 centre = (vec2(cell) + 0.5) / vec2(32, 18);
    vec2 size = HOOKED_size * (area.zw - area.xy);
    vec2 side = min(size.x, size.y) / size * vec2(${COLUMNS}, ${ROWS});
    ivec2 near = ivec2(side * ${TEXTURE_WINDOW}) / 2, far = ivec2(side * ${EDGE_WINDOW} + 1.0) / 2;
    vec2 light = vec2(0);
    vec4 moments = vec4(0);
    for (int y = -far.y; y <= far.y; y++) {
        for (int x = -far.x; x <= far.x; x++) {
            vec2 place = 1.0 - abs(1.0 - abs(centre + vec2(x, y) / vec2(${COLUMNS}, ${ROWS})));
            ivec2 at = ivec2(mix(area.xy, area.zw, place) * vec2(${COLUMNS}, ${ROWS}));
            float value = exp2(texelFetch(THUMBNAIL_raw, at, 0).a);
            float here = loss(at);
            moments += vec4(here, here * here, sqrt(abs(loss(at & ~1) - loss(at | 1))), 1);
            if (abs(x) <= near.x && abs(y) <= near.y) light += vec2(value, 1);
        }
    }
    moments /= moments.w;
    float limit = min(moments.z * moments.z * ${HALO_STEPS}, moments.x * ${LAMP_SHARE});
    limit = min(limit + ${LEAST_HALO_STOPS}, ${HALO_STOPS});
    float edge = (moments.y - moments.x * moments.x) / (limit * limit);
    float k = texture_gain * min(adaptation / ${FITTED_ADAPTATION}, 1.0);
    k /= 1.0 + edge * edge * edge * edge;
    // Smoothed, but never far behind, so that moving things leave no trail.
    vec2 now = vec2(log2(light.x / light.y), k), slack = vec2(${TEXTURE_SLACK_STOPS}, ${STRENGTH_SLACK});
    int index = cell.y * 32 + cell.x;
    vec4 last = last_keys[index];  // The last frame's, and that from before a flash.
    if (remembers != 0 && flash_age == 0.0) last.zw = last.xy;
    if (returned != 0) last.xy = last.zw;
    if (maps_keep > 0.0) now += clamp((last.xy - now) * maps_keep, -slack - vec2(0, 2), slack);
    last_keys[index] = vec4(now, last.zw);
    imageStore(out_image, cell, vec4(exp2(now.x) * now.y, now.y, 0, 0));
}

//!HOOK MAIN
//!BIND NEARBY
//!SAVE KEYS
//!WIDTH 32
//!HEIGHT 18
//!COMPONENTS 4
//!DESC rtmap: texture, smoothed

vec4 hook() {
    vec4 total = vec4(0);
    for (int i = 0; i < 9; i++) total += NEARBY_texOff(vec2(i % 3 - 1, i / 3 - 1));
    return total / 9.0;
}
