//!HOOK MAIN
//!BIND THUMBNAIL
//!BIND STATE
//!BIND HOOKED
//!SAVE ROWS
//!WIDTH 80
//!HEIGHT 45
//!COMPONENTS 4
//!DESC rtmap: local keys, across

vec4 hook() {
    if (is_hdr == 0) return vec4(0);
    vec2 size = HOOKED_size * (area.zw - area.xy);
    ivec3 reach = ivec3(floor(min(size.x, size.y) / ${WINDOWS}) * 80.0 / size.x) / 2;
    ivec2 cell = ivec2(HOOKED_pos * vec2(80, 45));
    vec3 total = vec3(0);
    for (int i = -reach.x; i <= reach.x; i++) {
        int column = cell.x + i < 0 ? -1 - cell.x - i : min(cell.x + i, 159 - cell.x - i);
        float level = 0.0;
        for (int k = 0; k < 4; k++) {
            vec2 place = (vec2(2 * column + k % 2, 2 * cell.y + k / 2) + 0.5) / vec2(160, 90);
            ivec2 at = ivec2(mix(area.xy, area.zw, place) * vec2(160, 90));
            level += clamp(texelFetch(THUMBNAIL_raw, at, 0).a, limits.x, limits.y) / 4.0;
        }
        total += min(level - middle_key, ${LOCAL_KEY_STOPS}) * step(vec3(abs(i)), vec3(reach));
    }
    return vec4(total / vec3(2 * reach + 1), 0);
}

//!HOOK MAIN
//!BIND ROWS
//!BIND STATE
//!BIND RESULT
//!BIND HOOKED
//!SAVE KEYS
//!WIDTH 80
//!HEIGHT 45
//!COMPONENTS 4
//!COMPUTE 16 15
//!DESC rtmap: local keys, down

void hook() {
    if (is_hdr == 0) return;
    vec2 size = HOOKED_size * (area.zw - area.xy);
    ivec3 reach = ivec3(floor(min(size.x, size.y) / ${WINDOWS}) * 45.0 / size.y) / 2;
    ivec2 cell = ivec2(gl_GlobalInvocationID);
    vec3 keys = vec3(0);
    for (int i = -reach.x; i <= reach.x; i++) {
        int row = cell.y + i < 0 ? -1 - cell.y - i : min(cell.y + i, 89 - cell.y - i);
        keys += texelFetch(ROWS_raw, ivec2(cell.x, row), 0).rgb * step(vec3(abs(i)), vec3(reach));
    }
    keys /= vec3(2 * reach + 1);
    // The smoothed keys never lag far, so that moving things leave no trail.
    int index = cell.y * 80 + cell.x;
    // The second half of the array has those from before a flash.
    if (remembers != 0 && flash_age == 0.0) last_keys[index + 3600] = last_keys[index];
    if (returned != 0) last_keys[index] = last_keys[index + 3600];
    if (maps_keep > 0.0)
        keys += clamp((last_keys[index].rgb - keys) * maps_keep, -${SLACK_STOPS}, ${SLACK_STOPS});
    last_keys[index] = vec4(keys, 0);
    imageStore(out_image, cell, vec4(exp2(keys * own), 0));
}
