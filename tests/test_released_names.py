"""The names that release 1 offered. Programs are written against them, so none may go."""

import dataclasses
import inspect

import pytest

import sarsim

# Each function's arguments. Those after the star are passed by keyword.
FUNCTIONS = {
    "attach_track": (
        "raw log * force lever_arm_m line_rate_hz offset_s origin output start start_scale "
    ),
    "bench": "raw * channel fft_length line_index reflector_m",
    "change": "first second * false_alarms force grid looks output",
    "check_signs": "raw *",
    "demo": "folder * force",
    "design": "requirements * verify",
    "despeckle": "image size *",
    "export": "source output * channel dem force format origin spacing_m start values",
    "focus": (
        "raw * accuracy_db algorithm along_m autofocus azimuth_window beamwidth_deg calibration "
        "combine_channels dem force grid ground_z_m internal_delay_s looks memory_bytes output "
        "range_m reflectors scheduler screening squint_deg sweep_error window "
    ),
    "gmti": "source * false_alarms range_m",
    "import_raw": "files * describe force output",
    "insar": "first second * force grid least_coherence looks output tie_m window",
    "load_scene": "path *",
    "measure": "data * at channel count region",
    "multilook": "image factors *",
    "open_image": "path *",
    "open_layers": "path *",
    "open_raw": "path *",
    "probe": "scene * time_s",
    "read_track": "log * origin",
    "simulate": "scene * engine force memory_bytes output scheduler",
    "to_ground": "image * dem grid",
    "trade": "requirements sweeps * scheduler",
}
CLASSES = {
    "Antenna": (
        "azimuth_beamwidth_deg azimuth_table beamwidth_deg elevation_beamwidth_deg "
        "elevation_table gain_dbi off_nadir_deg pattern peak_gain relative_gain sampled "
    ),
    "Area": "cover polygon_m terrain",
    "Building": (
        "center_m double_bounce_db faces heading_deg height_m length_m radius_m ridge_m "
        "roof_gamma_db surface_m2 top_m wall_gamma_db width_m "
    ),
    "DelayLine": "delay_s index length_m loss_db",
    "Dem": "datum file geoid_height_m load name no_data values voids x_m y_m",
    "Disturbance": "coherence holds path_m width_m",
    "Flight": (
        "aim_m banked circle crab_deg duration_s end_speed_m_s heading_deg lever_arm_m log "
        "log_start_s look_side navigation pass_number pitch_deg roll_deg speed_m_s squint_deg "
        "start_m turbulence waypoints_m "
    ),
    "Grid": "axes parse shape x_m y_m z_m",
    "Image": (
        "algorithm along_track_m attitude_deg axes azimuth_window bandwidth_hz calibration "
        "center_frequency_hz channels chirp_rate_hz_per_s closest_range_m contrast detected "
        "first_sample_time_s ground_points_m height_m info look_side look_sines looks mask "
        "noise_equivalent notes on_ground origin pixels plot position_m range_window read "
        "receive_offset_m save sigma0_over_own slant_range_m spacing_m time_s track_axes "
        "track_direction track_point_m transmit_offset_m triangle window_over_track x_m y_m z_m "
    ),
    "Layers": "arrays axes info look_side notes origin plot save title",
    "Map": "classes cover file kind name no_data sigma0_db values voids x_m y_m",
    "Origin": "height_m latitude_deg longitude_deg",
    "Patch": "cells_in corners_m lattice scatterers sigma0_db spacing_m x_m y_m z_m",
    "Radar": (
        "antenna bandwidth_hz beamwidth_deg center_frequency_hz chirp_cycles "
        "chirp_rate_hz_per_s clock_hz dechirp first_sample_time_s if_offset_hz internal_delay_s "
        "line_rate_hz loss_db max_range_m min_range_m noise_density noise_in_steps nonlinearity "
        "period_s phase_noise polarization preset presum presum_span presum_step_s "
        "presum_weights presum_window pri_cycles processed_beamwidth_deg ramp_s range_m "
        "receive_offsets_m receiver samples_per_line samples_per_pulse start_frequency_hz sweep "
        "sweep_duration_s sweep_error sweep_period_s swept_samples transmit_power_w "
        "wavelength_m "
    ),
    "Receiver": (
        "adc amplifier analog_response analog_top_hz dechirp_hz decimation digital_filter "
        "digital_response feedthrough filter filters_digitally full_scale high_pass if_hz iq "
        "iq_imbalance is_flat lo1_hz lo2_hz noise_density_w_per_hz noise_figure_db passband_hz "
        "response sample_rate_hz sampled_response settling_s stored_band_hz stored_rate_hz "
        "thermal_w top_hz "
    ),
    "Recording": (
        "attitude_deg azimuth_beamwidth_deg azimuth_pattern calibration_constant_db "
        "channel_delay_s channel_sign channels chirp_rate_hz_per_s combine_channels dechirped "
        "elevation_pattern first_sample_time_s info internal_delay_s iq lines look_side loss_db "
        "noise_density off_nadir_deg origin plot position_m presum_weights read "
        "receive_offset_m reference_range_m response sample_rate_hz samples save scale_to_watts "
        "settings squint_deg start_frequency_hz sweep_direction sweep_duration_s sweep_error "
        "sweep_period_s time_s transmit_offset_m transmit_power_w truth valid "
    ),
    "Reflector": "amplitude_m position_m shape size_m velocity_m_s",
    "Road": "covers path_m terrain width_m",
    "SarsimError": "",
    "SarsimWarning": "",
    "Scene": (
        "areas buildings channel_seed delay_lines dem disturbances flight for_channel maps "
        "nadir origin outline pass_seed patches radar receive_offset_m reflectors roads seed "
        "simulation targets track trees "
    ),
    "Simulation": "noise spacing_m",
    "Stream": "finish push",
    "Target": "amplitude_m phase_deg position_m rcs_dbsm velocity_m_s",
    "Terrain": "gamma_db name permittivity rms_height_m sigma0_db table",
    "TrackLog": (
        "attitude columns date datum file format geoid_height_m max_gap_s max_jump_deg "
        "max_jump_m read smoothing_s time_scale time_unit topic "
    ),
    "Tree": "center_m faces gamma_db height_m radius_m surface_m2 top_m",
}
COMMANDS = {
    "attach": (
        "--column --date --datum --force --geoid-height-m --lever-arm-m --line-rate-hz "
        "--max-gap-s --max-jump-m --offset-s --origin --output --smoothing-s --start "
        "--start-scale --time-scale --time-unit "
    ),
    "bench": (
        "--channel --fft-length --force --json --line-index --output --reflector-m --sweep-error "
    ),
    "change": "--false-alarms --force --grid --looks --output",
    "check": "",
    "demo": "--force --output",
    "design": "--force --json --output --radar --scene --scheduler --sweep --verify",
    "despeckle": "--force --output --size",
    "export": (
        "--channel --datum --dem --fill-voids --force --format --geoid-height-m --origin "
        "--output --spacing-m --start --values "
    ),
    "focus": (
        "--accuracy-db --algorithm --along-m --autofocus --azimuth-window --beamwidth-deg "
        "--calibration --combine-channels --datum --dem --fill-voids --force --geoid-height-m "
        "--grid --ground-z-m --internal-delay-s --looks --memory --no-combine-channels "
        "--no-screening --output --range-m --reflectors --scheduler --screening --squint-deg "
        "--sweep-error --window "
    ),
    "gmti": "--false-alarms --force --json --output --picture --range-m",
    "import": "--check --describe --force --output",
    "info": "",
    "insar": "--force --grid --least-coherence --looks --output --tie-m --window",
    "measure": "--at --channel --count --json --region",
    "multilook": "--factors --force --output",
    "probe": "--force --json --output --time-s",
    "project": "--datum --dem --fill-voids --force --geoid-height-m --grid --output",
    "show": ("--channel --force --layer --limits-db --output --ramp --range-m --stage --title "),
    "simulate": "--engine --force --memory --output --scheduler",
    "track": (
        "--column --date --datum --geoid-height-m --max-gap-s --max-jump-m --origin "
        "--time-scale --time-unit "
    ),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_released_function_keeps_its_arguments(name):
    by_place, by_keyword = (part.split() for part in FUNCTIONS[name].split("*"))
    arguments = inspect.signature(getattr(sarsim, name)).parameters
    assert name in sarsim.__all__
    assert list(arguments)[: len(by_place)] == by_place
    assert set(by_keyword) <= set(arguments)
    added = [each for key, each in arguments.items() if key not in by_place + by_keyword]
    assert all(each.default is not each.empty or each.kind == each.VAR_KEYWORD for each in added)


@pytest.mark.parametrize("name", CLASSES)
def test_a_released_class_keeps_its_members(name):
    kind = getattr(sarsim, name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    members = {*dir(kind), *getattr(kind, "model_fields", ()), *(each.name for each in fields)}
    assert name in sarsim.__all__
    assert set(CLASSES[name].split()) <= members


@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_command_keeps_its_flags(name, run):
    code, text, _ = run(name, "--help")
    assert code == 0
    assert set(COMMANDS[name].split()) <= set(text.replace(",", " ").split())
